"""Drawing a month of one-second readings beside a day, and the overview beside that of release 0.2."""

import shutil
import sys
import time
from functools import partial
from statistics import median

import orjson
from playwright.sync_api import sync_playwright

from benchmarks import load
from benchmarks.ingest.batches import DAY, milliseconds, post, serving, settled_bytes
from harness.shared import require

DAYS, STREAMS, READINGS = 30, 10_000, 40
ROUNDS = 7


def month() -> float:
    """Gives the ratio in a browser, from the click to the finished picture."""
    with serving("now") as (server, data), sync_playwright() as playwright:
        for first in range(0, DAYS * DAY, DAY):
            parts = (
                range(start, start + DAY // 10) for start in range(first, first + DAY, DAY // 10)
            )
            packed = (
                {
                    "stream": "s0",
                    "times": [load.START + n for n in part],
                    "values": [load.reading(0, n) for n in part],
                }
                for part in parts
            )
            post(server, list(map(orjson.dumps, packed)), first)
        settled_bytes(server, data)
        server.start()
        page = playwright.chromium.launch(executable_path=shutil.which("chromium")).new_page()
        page.goto(f"{server.url}/stream?name=s0")

        def drawn(button: str, points: int) -> float:
            page.get_by_role("button", name="Latest").click()
            page.get_by_text("200 points.").wait_for()
            began = time.perf_counter()
            page.get_by_role("button", name=button).click()
            page.wait_for_function(  # the rest of the page has the stream's total too
                "text => document.getElementById('chart-remark').innerText.startsWith(text)",
                arg=f"{points:,} points",
            )
            return 1000 * (time.perf_counter() - began)

        ways = {
            "on the server": [
                partial(milliseconds, server, f"/chart?name=s0&last={n}d") for n in (1, DAYS)
            ],
            "in a browser": [partial(drawn, "Day", DAY + 1), partial(drawn, "Month", DAYS * DAY)],
        }
        print(f"{'Milliseconds to draw':<34}{'a day':>9}{'a month':>9}{'ratio':>7}")
        for name, both in ways.items():
            ratio = show(name, [[measure() for measure in both] for _ in range(ROUNDS)])
    return ratio


def overview() -> float:
    print(f"{f'The overview of {STREAMS:,} streams':<34}{'0.2':>9}{'now':>9}{'ratio':>7}")
    lines = [line for _, _, line in load.records(READINGS * STREAMS, STREAMS)]
    with serving("0.2") as (old, _), serving("now") as (new, data):
        for server in (old, new):
            for first in range(0, len(lines), STREAMS):
                post(server, lines[first : first + STREAMS], first)
        settled_bytes(new, data)
        new.start()
        show("the first view", [[milliseconds(server, "/") for server in (old, new)]])
        return show(
            "later views",
            [[milliseconds(each, "/") for each in (old, new)] for _ in range(5 * ROUNDS)],
        )


def show(name: str, rounds: list[list[float]]) -> float:
    first, second = map(median, zip(*rounds, strict=True))
    print(f"  {name:<32}{first:>9.0f}{second:>9.0f}{second / first:>7.2f}", flush=True)
    return second / first


if __name__ == "__main__":
    require("data")
    sys.exit(max(overview(), month() / 2) > 1)
