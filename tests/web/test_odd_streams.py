"""One odd stream or design costs its own place on a page, and no more."""

import json
import re
from types import SimpleNamespace

import pytest

import spccharts
import spcstream
from spccharts import Design, DesignError
from spccharts.design_statements import check_statements
from spcstream.inputs import file_jobs
from spcstream.inputs.exports import Export
from spcstream.web.trends import Trends
from tests.kafka.plant import readings
from tests.support import ROOT
from tests.web.test_reports import words


def plain(stream, **changes):
    known = {"mean": 0, "sd": 1, "lsl": -5, "usl": 5}
    design = spccharts.design(chart="individuals", stream=stream, settings=known)
    return Design.create(**dict(design) | changes)


def test_a_report_and_the_pages_hold_the_sound_streams_beside_the_odd(serve, tmp_path):
    pairs = spccharts.design(
        [[n % 7 / 7, n % 3 / 3][: 1 + n % 2] for n in range(60)], chart="xbar", stream="pairs"
    )
    odd = {"columns": "value", "findings": [1], "used": "many"}
    worded = plain("worded", performance={"arl0": "often"}, weak={"a": "b"}, phase1=odd)
    marked = plain("marked", phase1={"source": "readings from", "left_out": [{}]})
    for design in (plain("*"), pairs, worded, marked):
        spcstream.save_design(design, tmp_path / "designs")
    server = serve(flags=["--designs", tmp_path / "designs"])
    for stream in ("sound", "worded", "marked"):
        server.api("observations", *readings(0, 30, 0, stream))
    server.api("observations", *({"stream": "tiny", "value": n % 7 * 1e-320} for n in range(30)))
    server.api("observations", *[{"stream": "pairs", "value": [0.4, 0.5]}] * 30)
    status, page = server.ask("/report")
    assert status == 200
    sections = re.findall(r"<section.*?</section>", page.decode(), re.S)
    told = {words(each).split()[0]: each for each in sections}
    assert list(told) == ["marked", "pairs", "sound", "tiny", "worded"]
    assert "cannot be shown" not in told["sound"]
    assert "Cpk" in told["sound"]
    assert all("There are 30 readings" in told[name] for name in told)
    assert "vary too little" in told["tiny"]
    assert server.ask("/chart?name=pairs")[0] == 200
    assert all("<figure" in told[name] for name in ("sound", "tiny", "worded"))
    assert "design of worded gave an error (ValueError" in told["worded"]
    assert "design of marked gave an error (KeyError" in told["marked"]
    status, answer = server.ask("/chart?name=marked")
    assert (status, "design of marked" in json.loads(answer)["error"]) == (422, True)
    assert b"cannot be shown" in server.ask("/stream?name=worded")[1]
    status, page = server.ask("/")
    assert (status, re.search(rb'points="[^"]*(nan|inf)', page)) == (200, None)
    assert server.ask("/api/v1/files?name=a", b"stream,value\nsound,1\n")[0] == 200
    status, answer = server.ask("/api/v1/designs", worded.to_json())
    assert (status, b"performance.arl0: input should be a positive" in answer) == (400, True)


def test_a_stream_that_cannot_be_read_costs_only_its_own_small_plot():
    def latest_of(names, _):
        if "bad" in names:
            raise ValueError("<damaged>")
        return {name: [(1.0, None, False), (2.0, None, True)] for name in names}

    streams = [{"name": name, "arrived": 1} for name in ("bad", "good")]
    drawn = Trends(SimpleNamespace(latest_of=latest_of)).of(streams)
    assert 'points="3,25 117,3"' in drawn["good"]
    assert "ValueError: &lt;damaged&gt;" in drawn["bad"]


@pytest.mark.parametrize("record", [{"value": 5}, {"time": {"a": 1}}, {"size": 5}, [1]])
def test_a_designs_garbled_columns_fail_no_other_streams_file(record, tmp_path):
    (path := tmp_path / "a.csv").write_text("stream,value\na,1\n")
    export = Export(path, path.name, False, None, {"odd": [record]}, False, (0, ""))
    reading = file_jobs.read(export, tmp_path / "rows", only_if_small=False)
    assert (reading.rows, reading.problem) == (1, None)


@pytest.mark.parametrize(
    ("changes", "place"),
    [
        ({"performance": {}}, "performance.arl0: field required"),
        ({"performance": {"arl0": "370"}}, "performance.arl0"),
        ({"performance": {"arl0": 370, "guarantee": "high"}}, "performance.guarantee"),
        ({"performance": {"arl0": 370, "guarantee": 0.9}}, "lacks the entry 'arl0_target'"),
        ({"catches": {"change": "a rise", "points": "few"}}, "catches.points"),
        ({"weak": {"misses": "Much."}}, "weak.cause"),
        ({"phase1": {"interval": "1min"}}, "phase1.interval"),
        ({"phase1": {"findings": [1]}}, "phase1.findings.0"),
        ({"phase1": {"left_out": [{"kind": "trip", "rows": [1]}]}}, "phase1.left_out.0.rows"),
        ({"phase1": {"columns": "value"}}, "phase1.columns"),
        ({"phase1": {"capability": {"cp": 1}}}, "lacks the entry 'cpk'"),
    ],
)
def test_a_design_that_says_nonsense_of_itself_opens_but_is_not_taken_anew(changes, place):
    design = Design.from_json(plain("a", **changes).to_json())
    with pytest.raises(DesignError, match=place):
        check_statements(design)


def test_the_designs_of_earlier_releases_are_taken():
    for text in (ROOT / "tests/formats/designs_1.jsonl").read_text().splitlines():
        check_statements(Design.from_json(text))
