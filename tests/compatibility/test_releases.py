"""Each release as `record.py` found it. Later releases may only add to it."""

import gzip
import json
from contextlib import closing

import pytest

import spcstream
from harness.server import Server
from spccharts import Design
from tests.compatibility.surface import surface
from tests.support import ROOT

FORMATS = ROOT / "tests" / "formats"
RELEASES = "0_1", "0_2"
SURFACES = {each: json.loads((FORMATS / f"surface_{each}.json").read_text()) for each in RELEASES}


def cases_of(release):
    with gzip.open(FORMATS / f"charts_{release}.jsonl.gz") as lines:
        return {f"{release}/{case['design']['stream']}": case for case in map(json.loads, lines)}


CASES = {name: case for release in RELEASES for name, case in cases_of(release).items()}

every_case = pytest.mark.parametrize("case", CASES.values(), ids=CASES)
every_release = pytest.mark.parametrize("release", RELEASES)


def assert_holds(now, then, place=""):
    """All that there was, to rounding. What is new must be optional."""
    if isinstance(then, dict):
        for name, part in then.items():
            assert name in now, f"{place}/{name} is gone"
            assert_holds(now[name], part, f"{place}/{name}")
        added = [now[name] for name in now.keys() - then.keys()]
        assert not any(isinstance(part, dict) and part.get("required") for part in added), place
    elif isinstance(then, list):
        assert len(now) == len(then), place
        for index, (new, old) in enumerate(zip(now, then, strict=True)):
            assert_holds(new, old, f"{place}/{index}")
    elif place.endswith("/required"):
        assert then or not now, place
    else:
        assert now == (pytest.approx(then, 1e-9, 1e-11) if isinstance(then, float) else then), place


@every_release
def test_every_name_is_still_there(release):
    assert_holds(json.loads(json.dumps(surface())), SURFACES[release])


def test_every_route_and_page_still_answers(tmp_path):
    case = CASES["0_1/cusum-both"]
    design = spcstream.save_design(Design.from_dict(case["design"]), tmp_path)
    pages = ["/", "/stream?name=cusum-both&points=50", "/alarms?page=1", "/trail", "/refused"]
    routes = [route.split()[1] for route in SURFACES["0_1"]["routes"] if route.startswith("get")]
    with closing(Server("serve", "--designs", design, "--data", tmp_path)) as server:
        assert server.api("observations", *case["feed"])["accepted"] == len(case["feed"])
        server.api("commands", {"action": "acknowledge", "stream": "cusum-both"})
        assert {server.ask(path)[0] for path in [*pages, *routes]} == {200}


@every_release
def test_the_cases_cover_every_kind_and_wrapper(release):
    designs = [case["design"] for name, case in CASES.items() if name.startswith(release)]
    assert {design["chart"] for design in designs} == set(SURFACES[release]["chart settings"])
    assert {"model", "limits", "class_limits"} <= {name for design in designs for name in design}


@every_case
@pytest.mark.parametrize("restored", [False, True], ids=["from-the-start", "from-its-snapshot"])
def test_points_and_alarms_are_the_same(case, restored):
    monitor = spcstream.Monitor(Design.from_dict(case["design"]), points=True)
    first = case["middle"] * restored
    if restored:
        monitor.restore(case["snapshot"].encode())
    ids = {}
    for row, expected in zip(case["feed"][first:], case["events"][first:], strict=True):
        found = [json.loads(event.to_json()) for event in monitor.observe(row)]
        assert len(found) == len(expected), row
        for new, old in zip(found, expected, strict=True):
            # A new alarm may get any id. One from the snapshot keeps the id that it had.
            if old.get("event") == "raised":
                ids[old["id"]] = new["id"]
            assert_holds(new, old | {"id": ids.get(old["id"], old["id"])} if "id" in old else old)
