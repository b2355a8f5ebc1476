"""What a chart's figure holds. test_charts_in_a_browser.py looks at how it is drawn."""

import json
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from plotly.graph_objects import Figure

import spccharts
from harness.examples import EXAMPLES, example
from spcstream import Monitor, Point
from spcstream.reports.chart_figure import chart_figure
from spcstream.series import Series
from tests.engine.timelines import noise
from tests.kafka.plant import START

KNOWN = {"mean": 0, "sd": 1, "k": 3}


def points_of(design, rows):
    monitor = Monitor(design, points=True)
    events = (event for row in rows for event in monitor.observe({"stream": design.stream, **row}))
    return [event.to_dict() for event in events if isinstance(event, Point)]


def figure_of(points, *designs, **options):
    return chart_figure(
        Series.of_points(points), {each.id: each.build() for each in designs}.get, **options
    )


def values(figure, name, axis="y"):
    traces = (each for each in figure["data"] if each.get("name") == name)
    return [
        x if axis == "x" else y
        for each in traces
        for x, y in zip(each["x"], each["y"], strict=True)
        if y is not None
    ]


def labels(figure):
    return [each["text"].replace("<br>", " ") for each in figure["layout"]["annotations"]]


@pytest.mark.parametrize(
    ("name", "length"),
    [*((name, 150) for name in EXAMPLES), ("nbe-nh", 1), ("modelled-xbar", 1), ("mnp", 1)],
)
def test_a_chart_is_drawn_from_any_points_with_gaps_at_the_ends(name, length):
    design = example(name)
    rows = list(spccharts.simulate(design, length, shift=EXAMPLES[name][2]))
    for row in (rows[0], rows[-1]):
        row |= {measure: None for measure in ("value", "count", "bins") if measure in row}
    figure = figure_of(points := points_of(design, rows), design)
    if length == 1:
        assert (figure is None) == all(point["statistic"] is None for point in points)
        return
    assert set(values(figure, "signal", "x")) == {p["observation"] for p in points if p["signal"]}
    assert all(f"<b>{panel.title}</b>" in labels(figure) for panel in design.build().panels())
    assert len(Figure(figure).data) == len(figure["data"])  # plotly finds nothing wrong with it


def test_a_cusum_shows_the_readings_first_with_their_breaches():
    design = spccharts.design(chart="cusum", settings={"mean": 180, "sd": 2, "usl": 190})
    figure = figure_of(points_of(design, [{"value": v} for v in (180, 191, 179)]), design)
    assert labels(figure)[0] == "<b>Readings</b>"
    assert (values(figure, "Readings"), values(figure, "out of specification")) == (
        [180, 191, 179],
        [191],
    )
    assert "USL 190" in labels(figure)


def test_each_stretch_has_the_limits_and_the_panels_of_its_own_design():
    first = spccharts.design(chart="individuals", settings=KNOWN | {"usl": 5})
    second = spccharts.design(chart="cusum", settings={"mean": 10, "sd": 1, "h": 4, "usl": 15})
    points = points_of(first, [{"value": 0}] * 3)
    points += [
        p | {"observation": p["observation"] + 3} for p in points_of(second, [{"value": 10}] * 3)
    ]
    figure = figure_of(points, first, second)
    assert dict(zip(values(figure, "USL", "x"), values(figure, "USL"), strict=True)) == {
        1: 5,
        3: 5,
        4: 15,
        6: 15,
    }
    limits = {
        each["yaxis"]: set(each["y"]) - {None}
        for each in figure["data"]
        if each.get("name") == "UCL"
    }
    assert limits == {"y": {3}, "y2": {4}}
    assert not values(figure, "out of specification")
    assert [shape["x0"] for shape in figure["layout"]["shapes"]] == [4]


def test_a_missing_time_and_a_step_back_keep_the_time_axis_in_its_zone():
    design = spccharts.design(chart="individuals", settings=KNOWN)
    times = [START, START + 60, None, START + 180, START + 30, START + 90]
    points = points_of(design, [{"value": 0, "time": each} for each in times])
    figure = figure_of(points, design, zone=ZoneInfo("Europe/Berlin"))
    assert figure["layout"]["xaxis"]["type"] == "date"
    shown = ["10:00:00", "10:01:00", "10:02:00", "10:03:00", "10:00:30", "10:01:30"]
    assert values(figure, "Value", "x") == [f"2026-03-02T{time}.000" for time in shown]


def test_a_long_span_keeps_every_extreme_and_signal(serve):
    design, rng = (
        spccharts.design(chart="individuals", stream="s", settings=KNOWN | {"k": 5}),
        np.random.default_rng(3),
    )
    readings = rng.normal(size=170_000).round(2).clip(-4, 4)
    spikes = rng.choice(len(readings), 300, replace=False)
    readings[spikes], readings[77_777] = rng.uniform(6, 9, 300).round(3), -4.9
    server = serve(flags=["--learn", "off"])
    server.api("designs", design.to_dict())
    for first in range(0, len(readings), 10_000):
        times = list(range(START + first, START + first + 10_000))
        server.api(
            "observations",
            {"stream": "s", "times": times, "values": readings[first : first + 10_000].tolist()},
        )
    server.process.terminate()  # which packs the points
    server.process.wait()
    server.start()
    figure = json.loads(server.ask("/chart?name=s&all=1")[1])["figure"]
    drawn = values(figure, "Value")
    assert sorted(values(figure, "signal")) == sorted(readings[spikes])
    assert (min(drawn), max(drawn), figure["layout"]["meta"]["points"]) == (
        -4.9,
        readings.max(),
        len(readings),
    )
    assert len(drawn) < 4000


def drawn_with_alarms(design, values):
    monitor = Monitor(design, points=True)
    events = [
        e.to_dict() for x in values for e in monitor.observe({"stream": "stream", "value": x})
    ]
    points, alarms = ([e for e in events if ("event" in e) == kind] for kind in (False, True))
    return figure_of(points, design, alarms=alarms), alarms


def test_alarms_and_a_levels_signals_are_drawn_on_the_readings():
    feed = (noise(600, 1, 0.8) + np.linspace(0, 30, 600)).tolist()
    figure, alarms = drawn_with_alarms(spccharts.design(noise(1000, 0, 0.8), arl0=10_000), feed)
    raised = [each for each in alarms if each["event"] == "raised"]
    assert values(figure, "alarm") == pytest.approx([feed[e["observation"] - 1] for e in raised])
    further = [each["limit"] for each in raised if each["detail"]["check"] == "drift"]
    assert values(figure, "what it had to pass") == further != []
    on_readings = next(e for e in figure["data"] if e.get("name") == "signal" and e["yaxis"] == "y")
    assert on_readings["y"] == pytest.approx([feed[int(x) - 1] for x in on_readings["x"]])


def test_a_stuck_stretch_is_marked_from_its_first_reading_to_its_last():
    design = spccharts.design(chart="individuals", settings=KNOWN | {"stuck": 10})
    figure, _ = drawn_with_alarms(design, [0.1, -0.1] * 10 + [0.5] * 25 + [0.1, -0.1] * 30)
    (band,) = [each for each in figure["layout"]["shapes"] if each.get("name") == "stuck"]
    assert (band["x0"], band["x1"]) == (21, 45)
