// A stream's chart. The address holds its span, and zooming asks the server for the detail.
const holder = document.getElementById("chart");
const remark = document.getElementById("chart-remark");
const form = document.getElementById("span");
const SPANS = ["from", "to", "last", "all", "points", "at"];
let state = "";
let asked = 0;
let unzoomed = null;
let pressing = false;
let timer;

const query = () => new URLSearchParams(location.search);

async function draw() {
  clearTimeout(timer);
  const [mine, wanted, began] = [++asked, query(), performance.now()];
  wanted.set("state", state);
  wanted.set("timezone", Intl.DateTimeFormat().resolvedOptions().timeZone);
  try {
    const response = await fetch(`/chart?${wanted}`);
    const answer = await response.json();
    if (mine !== asked) return;
    if (!response.ok) remark.textContent = `No chart: ${answer.error}`;
    else if ("figure" in answer && !(pressing && state)) await show(answer);
  } catch {
    // The page itself says when the server does not answer.
  }
  // A long span is drawn less often.
  if (mine === asked) timer = setTimeout(draw, Math.max(document.hidden ? 15000 : 2000, 10 * (performance.now() - began)));
}

async function show({ figure, state: shown }) {
  state = shown;
  if (!figure) {
    Plotly.purge(holder);
    remark.textContent = query().has("from") || query().has("to") ? "No readings are kept for that span." : "No readings yet.";
    return;
  }
  const isNew = !holder.data;
  // Without times the zoom is the browser's own, and new points must not undo it.
  await Plotly.react(holder, figure.data, { ...figure.layout, uirevision: location.search }, chartOptions);
  const { points } = figure.layout.meta;
  const thinned = points > 2000 ? ", thinned to their extremes and signals" : "";
  remark.textContent = `${points.toLocaleString("en")} points${thinned}. Drag to zoom in, and double-click to go back.`;
  if (isNew) holder.on("plotly_relayout", zoom).on("plotly_doubleclick", () => unzoomed && choose(unzoomed));
}

function zoom({ "xaxis.range[0]": from, "xaxis.range[1]": to }) {
  if (!from || !holder.layout.meta.timed) return;
  const before = unzoomed ?? Object.fromEntries([...query()].filter(([name]) => SPANS.includes(name)));
  // plotly leaves out the parts of a time that are zero.
  const whole = (time) => (time + "0000-00-00 00:00:00".slice(time.length)).replace(" ", "T");
  choose({ from: whole(from), to: whole(to) });
  unzoomed = before;
}

function choose(span) {
  const wanted = query();
  for (const name of SPANS) span[name] ? wanted.set(name, span[name]) : wanted.delete(name);
  history.replaceState(null, "", `?${wanted}`);
  [state, unzoomed] = ["", null];
  describe();
  draw();
}

function describe() {
  const wanted = query();
  for (const name of ["from", "to"]) form.elements[name].value = (wanted.get(name) ?? "").slice(0, 19);
  const chosen = SPANS.filter((name) => wanted.has(name)).map((name) => `${name}=${wanted.get(name)}`).join();
  for (const button of form.querySelectorAll("[data-span]")) button.ariaPressed = button.dataset.span === chosen;
}

form.addEventListener("click", ({ target }) => {
  if ("span" in target.dataset) choose(Object.fromEntries(new URLSearchParams(target.dataset.span)));
});
form.addEventListener("submit", (event) => {
  if (event.submitter?.hasAttribute("formaction")) return; // the report for this span
  event.preventDefault();
  choose(Object.fromEntries(new FormData(form)));
});
holder.addEventListener("pointerdown", () => (pressing = true));
for (const end of ["pointerup", "pointercancel", "blur"]) addEventListener(end, () => (pressing = false));

describe();
draw();
