import pytest

import spccharts
from harness.examples import EXAMPLES, example
from spcstream import Monitor, Point
from spcstream.reports.chart_plots import chart_svg

# A design of each look; the others differ only in a title.
LOOKS = [
    "xbar-r",
    "two-p",
    "sprt-both",
    "nbe-nh",
    "particle-cusum",
    "mnp",
    "hotelling-values",
    "modelled-xbar",
]


@pytest.mark.parametrize("name", LOOKS)
@pytest.mark.parametrize("length", [1, 300])
def test_a_chart_is_drawn_from_any_points_with_gaps_at_the_ends(name, length):
    design = example(name)
    rows = list(spccharts.simulate(design, length, shift=3 * EXAMPLES[name][2]))
    for row in (rows[0], rows[-1]):
        row |= {measure: None for measure in ("value", "count", "bins") if measure in row}
    monitor = Monitor(design, points=True)
    points = [e.to_dict() for row in rows for e in monitor.observe(row) if isinstance(e, Point)]
    page = chart_svg(points, design)
    assert ("<svg" in page) == bool(points)
    assert (">signal<" in page) == any(point["signal"] for point in points)
