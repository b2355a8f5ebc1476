"""Two versions of Python give the same bytes, so workers on either can replay each other."""

import gzip
import json
import os
import subprocess
import sys

import pytest

from harness.examples import EXAMPLES, example
from harness.release import ROOT, importing
from tests.compatibility.record import feed

OTHER = ROOT / ".venv-other" / "bin" / "python"
pytestmark = pytest.mark.skipif(not OTHER.exists(), reason="`make test` found no second Python")
REPLAY = """
import gzip, json, sys, spccharts, spcstream
for case in map(json.loads, gzip.open(sys.argv[1])):
    monitor = spcstream.Monitor(spccharts.Design.from_dict(case["design"]), points=True)
    for row in case["feed"]:
        for event in monitor.observe(row):
            print(event.to_json())
    print(monitor.snapshot())
"""


@pytest.mark.parametrize(
    "arguments",
    [
        ["-c", REPLAY, "tests/formats/charts_0_1.jsonl.gz"],
        ["-m", "spcstream", "monitor", "config/feed.jsonl", "--design=config/designs", "--json"],
    ],
    ids=["every-chart", "the-sample-plant"],
)
def test_another_python_gives_the_same_bytes(arguments):
    assert_same(arguments)


def test_and_so_it_does_for_the_charts_that_came_later(tmp_path):
    with gzip.open(path := tmp_path / "cases.jsonl.gz", "wt") as file:
        for name in ("t-clustered", "g", "pass-fail", "hotelling-forecast"):
            rows = feed(example(name), EXAMPLES[name][2])
            print(json.dumps({"design": example(name).to_dict(), "feed": rows}), file=file)
    assert_same(["-c", REPLAY, path])


def assert_same(arguments):
    ours, theirs = (
        subprocess.check_output([python, *arguments], cwd=ROOT, env=os.environ | importing(ROOT))
        for python in (sys.executable, OTHER)
    )
    assert b"raised" in ours
    assert ours.splitlines() == theirs.splitlines()
