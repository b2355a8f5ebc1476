"""`spcstream monitor` on long CSV files of many streams, start-up included."""

import os
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks import load
from harness.release import both_releases
from spcstream import save_design
from spcstream.messages.times import format_time

ROWS, MORE_ROWS = 2_000_000, 6_000_000


def compare() -> None:
    print(f"\n{'monitor':<10}{'rows':>12}{'µs a row':>10}{'peak MB':>9}{'speed':>8}")
    releases, times = both_releases(), []
    with TemporaryDirectory() as folder:
        feed = Path(folder, "feed.csv")
        for name, rows in (("0.2", ROWS), ("now", ROWS), ("now", MORE_ROWS)):
            _write(feed, rows)
            design = save_design(load.design(), folder)
            seconds, peak = _monitor(feed, design, releases[name])
            times.append(1e6 * seconds / rows)
            print(
                f"  {name:<8}{rows:>12,}{times[-1]:>10.1f}{peak:>9.0f}{times[0] / times[-1]:>8.2f}",
                flush=True,
            )


def _write(path: Path, rows: int) -> None:
    with path.open("w") as file:
        file.write("time,stream,value\n")
        for number in range(rows // load.STREAMS):
            stamp = format_time(load.START + number)
            file.writelines(
                f"{stamp},s{n},{load.reading(n, number)}\n" for n in range(load.STREAMS)
            )


def _monitor(feed: Path, design: Path, release: dict[str, str]) -> tuple[float, float]:
    command = [sys.executable, "-m", "spcstream", "monitor", feed, "--design", design]
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process, peak = subprocess.Popen(command, env=os.environ | release, **quiet), 0.0
    # The kernel's own figure for a child starts from its parent's.
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        with suppress(IndexError):  # it has just ended
            peak = load.peak_megabytes(process.pid)
        time.sleep(0.1)
    if ended[1]:
        raise SystemExit("spcstream monitor failed")
    return ended[2].ru_utime + ended[2].ru_stime, peak
