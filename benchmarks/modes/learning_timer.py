"""For each history, a line of JSON: the CPU seconds to learn a design. It runs on release 0.2 too."""

import json
import sys
import time
from types import SimpleNamespace

from spcstream.design_choices import Rule
from spcstream.designs import jobs

for line in sys.stdin:
    points = [
        {"reading": value, "size": 1.0, "time": True, "moment": 1e9 + 600 * n, "observation": n + 1}
        for n, value in enumerate(json.loads(line))
    ]
    began = time.process_time()
    jobs._learned(points, SimpleNamespace(stream="s", state=None), Rule(arl0=100_000))
    print(time.process_time() - began, flush=True)
