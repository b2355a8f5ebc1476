import pytest

import spccharts
from harness.examples import EXAMPLES, example
from spcstream import Monitor, Point
from spcstream.reports.chart_plots import chart_svg


@pytest.mark.parametrize(
    ("name", "length"),
    [*((name, 150) for name in EXAMPLES), ("nbe-nh", 1), ("modelled-xbar", 1), ("mnp", 1)],
)
def test_a_chart_is_drawn_from_any_points_with_gaps_at_the_ends(name, length):
    design = example(name)
    rows = list(spccharts.simulate(design, length, shift=EXAMPLES[name][2]))
    for row in (rows[0], rows[-1]):
        row |= {measure: None for measure in ("value", "count", "bins") if measure in row}
    monitor = Monitor(design, points=True)
    points = [e.to_dict() for row in rows for e in monitor.observe(row) if isinstance(e, Point)]
    page = chart_svg(points, design)
    assert ("<svg" in page) == bool(points)
    assert (">signal<" in page) == any(point["signal"] for point in points)
    assert length == 1 or all(f">{panel.title}<" in page for panel in design.build().panels())


def test_a_cusum_shows_the_readings_themselves():
    design = spccharts.design(chart="cusum", settings={"mean": 180, "sd": 2, "usl": 190})
    monitor = Monitor(design, points=True)
    points = [
        monitor.observe({"stream": "stream", "value": v})[0].to_dict() for v in (180, 181, 179)
    ]
    assert all(
        f">{text}<" in chart_svg(points, design) for text in ("Readings", "180", "specification")
    )
