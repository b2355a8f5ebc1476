import json

import numpy as np
import pytest

import spccharts
from spccharts import Design, DesignError

VALUES = np.random.default_rng(0).normal(5, 2, 200)


def test_what_is_set_is_taken_and_the_rest_estimated():
    made = spccharts.design(VALUES, chart="sprt", settings={"mean": "4.5"})
    assert made.parameters["mean"] == 4.5
    assert made.parameters["sd"] == pytest.approx(np.std(VALUES, ddof=1))
    assert "standard deviation" in made.phase1["estimator"]


def test_gaps_are_left_out_and_counted():
    made = spccharts.design([*VALUES, None, float("nan")], chart="sprt")
    assert made.parameters == spccharts.design(VALUES, chart="sprt").parameters
    assert (made.phase1["used"], made.phase1["gaps"]) == (200, 2)


@pytest.mark.parametrize(
    ("request_", "reason"),
    [
        ({"values": [5.0] * 50, "chart": "sprt"}, "constant: every value is 5"),
        ({"values": [None], "chart": "sprt"}, "no data"),
        ({"counts": [1, -2], "chart": "zigp-ewma"}, "row 2: a count cannot be negative"),
        ({"counts": [1, 2], "chart": "sprt"}, "takes --value"),
        ({"chart": "sprt", "settings": {"mean": 0}}, "--set sd="),
        ({"chart": "sprt", "settings": {"gama": 1}}, "did you mean gamma"),
        ({"chart": "sprt", "settings": {"sd": "nan"}}, "cannot set sd"),
        ({"chart": "sprt", "settings": {"mean": 0, "sd": 1, "g": 5, "h": 4}}, "g must lie below h"),
        ({"chart": "sprtt"}, "did you mean sprt"),
        ({"values": VALUES, "arl0": 0}, "ARL0 must lie between"),
        ({"values": VALUES, "guarantee": 90}, "guarantee must lie between"),
        ({"values": VALUES, "stream": "a\nb"}, "stream name"),
    ],
)
def test_impossible_requests_are_refused_with_the_reason(request_, reason):
    with pytest.raises(DesignError, match=reason):
        spccharts.design(**request_)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"format": 2}, "upgrade"),
        ({"stream": "other"}, "changed after it was made"),
        ({"parameters": {"mean": 0}}, "sd: field required"),
        ({"parameters": 3}, "damaged"),
    ],
)
def test_a_changed_design_file_is_refused(change, reason):
    saved = spccharts.design(VALUES, chart="sprt").to_dict()
    with pytest.raises(DesignError, match=reason):
        Design.from_json(json.dumps(saved | change))


def test_a_design_survives_a_json_tool_that_writes_whole_numbers_bare():
    design = spccharts.design(chart="cusum", settings={"mean": 10, "sd": 2})
    rewritten = design.to_json().replace(b".0,", b",")
    assert rewritten != design.to_json()
    assert spccharts.Design.from_json(rewritten) == design
