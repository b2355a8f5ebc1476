// Draws the figures that the server or a report has put in the page. plotly must be loaded first.
const chartOptions = {
  responsive: true,
  displayModeBar: false, // dragging zooms in, and a double click zooms out
  showTips: false,
};

function drawCharts(root) {
  for (const holder of root.querySelectorAll("figure.chart:has(> script)")) {
    const { data, layout } = JSON.parse(holder.firstElementChild.textContent);
    holder.replaceChildren();
    Plotly.newPlot(holder, data, layout, chartOptions);
  }
}

addEventListener("DOMContentLoaded", () => drawCharts(document));
