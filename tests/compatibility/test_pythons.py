"""Two versions of Python give the same bytes, so workers on either can replay each other."""

import os
import subprocess
import sys

import pytest

from harness.release import ROOT, importing

OTHER = ROOT / ".venv-other" / "bin" / "python"
REPLAY = """
import gzip, json, spccharts, spcstream
for case in map(json.loads, gzip.open("tests/formats/charts_0_1.jsonl.gz")):
    monitor = spcstream.Monitor(spccharts.Design.from_dict(case["design"]), points=True)
    for row in case["feed"]:
        for event in monitor.observe(row):
            print(event.to_json())
    print(monitor.snapshot())
"""


@pytest.mark.skipif(not OTHER.exists(), reason="`make test` found no second Python")
@pytest.mark.parametrize(
    "arguments",
    [
        ["-c", REPLAY],
        ["-m", "spcstream", "monitor", "config/feed.jsonl", "--design=config/designs", "--json"],
    ],
    ids=["every-chart", "the-sample-plant"],
)
def test_another_python_gives_the_same_bytes(arguments):
    ours, theirs = (
        subprocess.check_output([python, *arguments], cwd=ROOT, env=os.environ | importing(ROOT))
        for python in (sys.executable, OTHER)
    )
    assert b"raised" in ours
    assert ours.splitlines() == theirs.splitlines()
