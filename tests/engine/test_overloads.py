"""An instrument's overload code is a gap, by whichever way it comes."""

import orjson
import pytest

import spccharts
import spcstream
from spcstream.payloads.json_records import Records
from tests.engine.timelines import engine_of, noise

CODES = [9.9e37, -9.9e37, 9.91e37, 3.4028235e38, 9.96921e36]
PLAIN = {"chart": "individuals", "settings": {"mean": 0, "sd": 1}}


@pytest.mark.parametrize("code", CODES)
@pytest.mark.parametrize(
    "records",
    [
        lambda code: [{"value": 0.5}, {"value": code}],
        lambda code: [{"value": 0.5}] * 20 + [{"value": code}],
        lambda code: [{"values": [0.5, code]}],
        lambda code: [{"value": 0.5}, {"value": f"{code:E}"}],
    ],
    ids=["alone", "among many", "packed", "in quotes"],
)
def test_in_a_message(code, records):
    batch, given = Records(), [orjson.dumps(each) for each in records(code)]
    batch.fill(given, ["stream"] * len(given), [None] * len(given))
    events = batch.judge(engine_of(spccharts.design(**PLAIN), points=True), lambda _: {})
    assert [event.reading for event in events[-2:]] == [0.5, None]
    assert {type(event) for event in events} == {spcstream.Point}


def test_in_a_history():
    values = noise(200, 1).tolist()
    with_gaps, with_codes = (spccharts.design(values + rest) for rest in ([None] * 5, CODES))
    assert with_codes.id == with_gaps.id


def test_in_a_subgroup_the_other_values_count(tmp_path):
    (file := tmp_path / "a.csv").write_text("a,b\n1.5,9.9E+37\n9.9E+37,-9.9E+37\n")
    assert [row["value"] for row in spcstream.read(file, value="a,b")] == [[1.5], None]
