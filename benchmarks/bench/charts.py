"""Every chart kind beside release 0.2, down to one observation at a time."""

import os
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import numpy as np
import orjson

import spccharts
from harness.examples import EXAMPLES, example
from harness.release import both_releases

OBSERVATIONS, ROUNDS = 1000, 9


def _designed(name: str) -> spccharts.Design:
    """Run rules alone give more false alarms than the default allows."""
    return example(name, 40 if "rules" in EXAMPLES[name][1] else 370)


def request(design: spccharts.Design) -> bytes:
    start = np.datetime64("2026-03-02T09:00:00")
    messages = [
        message | {"time": f"{start + second}Z"}
        for second, message in enumerate(spccharts.simulate(design, OBSERVATIONS))
    ]
    return orjson.dumps({"design": design.to_dict(), "messages": messages[:OBSERVATIONS]}) + b"\n"


def every_chart() -> None:
    print(
        "\nMicroseconds an observation at the default ARL0, and how many times as fast as 0.2 that is"
    )
    print(f"{'':<24}{'Monitor.observe':>16}{'a batch of 1':>16}{f'of {OBSERVATIONS}':>16}")
    command = [sys.executable, Path(__file__).with_name("chart_timer.py")]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "bufsize": 0}
    with ExitStack() as stack:
        timers = [
            stack.enter_context(subprocess.Popen(command, env=os.environ | release, **pipes))
            for release in both_releases().values()
        ]
        for name in EXAMPLES:
            lines = [request(_designed(name))] * 2
            # The releases take turns, and the least time counts, so that a busy spell hurts neither.
            times = np.min([list(map(_ask, timers, lines)) for _ in range(ROUNDS)], axis=0)
            cells = (f"{1e6 * new / OBSERVATIONS:>10.1f}{old / new:>6.2f}" for old, new in times.T)
            print(f"  {name:<22}{''.join(cells)}", flush=True)


def _ask(timer: subprocess.Popen[bytes], line: bytes) -> list[float]:
    timer.stdin.write(line)
    return orjson.loads(timer.stdout.readline())
