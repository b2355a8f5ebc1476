"""Durable HTTP ingest in batches of 1,000, and page response, with 10,000 streams."""

import tempfile
import time
from contextlib import closing
from pathlib import Path
from statistics import median

from benchmarks import load
from harness.server import Server
from spcstream import save_design

BATCH, BATCHES = 1000, 300


def milliseconds(server: Server, path: str) -> float:
    began = time.perf_counter()
    assert server.ask(path)[0] == 200
    return 1000 * (time.perf_counter() - began)


def main() -> None:
    for streams in (100, 10_000):
        lines = [value for _, _, value in load.records(BATCH * BATCHES, streams)]
        with tempfile.TemporaryDirectory() as folder:
            design = save_design(load.design(), folder)
            with closing(
                Server("serve", "--designs", design, "--data", Path(folder, "data"))
            ) as server:
                began = time.perf_counter()
                for first in range(0, len(lines), BATCH):
                    body = b"\n".join(lines[first : first + BATCH])
                    assert (
                        server.ask("/api/v1/observations", body, Idempotency_Key=str(first))[0]
                        == 200
                    )
                rate = len(lines) / (time.perf_counter() - began)
                pages = {
                    "all streams": ["/"] * 5,
                    "search": ["/?search=99"] * 5,
                    "alarms": ["/alarms"] * 5,
                }
                pages["a chart"] = [f"/stream?name=s{number}" for number in range(5)]
                times = (
                    f"{name} {median(milliseconds(server, p) for p in paths):.0f} ms"
                    for name, paths in pages.items()
                )
                print(
                    f"{streams:>6,} streams: {rate:,.0f} observations a second; {', '.join(times)}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
