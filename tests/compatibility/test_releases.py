"""Each release as `record.py` found it. Later releases may only add to it."""

import gzip
import json
from contextlib import closing

import pytest

import spcstream
from harness.server import Server
from spccharts import Design
from spccharts.wrappers.cycle import Cycle
from tests.compatibility.surface import surface
from tests.support import ROOT

FORMATS = ROOT / "tests" / "formats"
RELEASES = "0_1", "0_2"
SURFACES = {each: json.loads((FORMATS / f"surface_{each}.json").read_text()) for each in RELEASES}


def cases_of(release):
    with gzip.open(FORMATS / f"charts_{release}.jsonl.gz") as lines:
        return {f"{release}/{case['design']['stream']}": case for case in map(json.loads, lines)}


CASES = {name: case for release in RELEASES for name, case in cases_of(release).items()}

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


# Designs of 0.2 get today's alarm rules, so these cases' alarms differ after their first. The
# changelog says why. Each stands under the first difference that its feed shows.
CORRECTED = {
    "what is no news is not raised": """
        individuals individuals-mr classic-we hotelling-bins
    """,
    "an alarm clears when the readings are back": """
        individuals-we individuals-nelson xbar-s cusum-upper ewma-both ewma-lower zigp-c p np u
        laney-p laney-u two-p mnp multivariate-poisson bivariate-zinb modelled-counts sprt-upper
        sprt-lower t-clustered g-short pass-fail modelled-ewma modelled-bins limited-xbar
        limited-p scheduled-sprt daily-cycle
    """,
    "news that 0.2 absorbed is raised": """
        individuals-lower-run xbar-r cusum-both c-rules c two-u modelled-cusum modelled-sprt
        modelled-xbar sprt-both zigp-ewma t g
    """,
    "a message says more, or no longer says what is untrue": """
        particle-cusum timed-model held-cusum class-limits
    """,
}
WIDENED = "0_2/held-cusum"  # its limits, and so its points, moved after its first alarm


def replayed(case, restored):
    """Pairs of what each row causes now, and what it caused then."""
    monitor = spcstream.Monitor(Design.from_dict(case["design"]), points=True)
    first = case["middle"] * restored
    if restored:
        monitor.restore(case["snapshot"].encode())
    for row, expected in zip(case["feed"][first:], case["events"][first:], strict=True):
        yield [json.loads(event.to_json()) for event in monitor.observe(row)], expected


def assert_same(pairs):
    ids = {}
    for found, expected in pairs:
        assert len(found) == len(expected), expected
        for new, old in zip(found, expected, strict=True):
            # A new alarm may get any id. One from the snapshot keeps the id that it had.
            if old.get("event") == "raised":
                ids[old["id"]] = new["id"]
            assert_holds(new, old | {"id": ids.get(old["id"], old["id"])} if "id" in old else old)


def is_corrected(name):
    return name.startswith("0_2/") and any(
        name[4:] in names.split() for names in CORRECTED.values()
    )


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("restored", [False, True], ids=["from-the-start", "from-its-snapshot"])
def test_points_and_alarms_are_the_same(name, restored):
    pairs = list(replayed(CASES[name], restored))
    if not is_corrected(name):
        return assert_same(pairs)
    if not restored:
        first = next(n for n, (_, old) in enumerate(pairs) if any("event" in e for e in old))
        found, expected = pairs[first]
        assert_same([*pairs[:first], (found[:2], expected[:2])])  # its point, and the first alarm
    if name != WIDENED:
        assert_same([[e for e in events if "event" not in e] for events in pair] for pair in pairs)
    return None


@pytest.mark.parametrize("name", [name for name in CASES if is_corrected(name)])
def test_each_case_that_is_named_as_corrected_does_differ(name):
    with pytest.raises(AssertionError):  # noqa: PT012
        for restored in (False, True):
            assert_same(replayed(CASES[name], restored))


def open_ids(case):
    (state,) = json.loads(case["snapshot"])["streams"].values()
    return {alarm["raised"]["id"] for alarm in state.get("alarms", {}).values()}


@pytest.mark.parametrize("name", [name for name, case in CASES.items() if open_ids(case)])
def test_an_alarm_that_is_open_at_the_upgrade_clears_under_its_id(name):
    case = CASES[name]
    monitor = spcstream.Monitor(Design.from_dict(case["design"]), requests=False)
    monitor.restore(case["snapshot"].encode())
    sound = case["feed"][:6]
    if cycle := case["design"].get("model", {}).get("cycle"):  # which the recorded feed lacks
        offsets = Cycle(**cycle).offsets([row["time"] for row in sound])
        sound = [row | {"value": row["value"] + x} for row, x in zip(sound, offsets, strict=True)]
    rows = case["feed"][case["middle"] :] + sound * 60
    events = [event for row in rows for event in monitor.observe(row)]
    assert open_ids(case) <= {event.id for event in events if event.event == "cleared"}


def test_a_stream_that_release_0_2_widened_sees_again():
    case = CASES[WIDENED]
    (state,) = json.loads(case["snapshot"])["streams"].values()
    assert state["widening"]["ticks"]
    (point, *_), (widened, *_) = next(replayed(case, restored=True))
    assert point["ucl"] == case["design"]["parameters"]["h"] < widened["ucl"]
