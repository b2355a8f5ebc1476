"""`spcstream monitor` on files of growing length: time per row and peak memory should not grow."""

import os
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import spccharts
import spcstream

CHUNK = 100_000


def write(path: Path, rows: int) -> None:
    rng = np.random.default_rng(1)
    with path.open("w") as file:
        file.write("time,value\n")
        for first in range(0, rows, CHUNK):
            times = (np.datetime64("2026-01-01T00:00:00") + np.arange(first, first + CHUNK)).astype(
                str
            )
            file.writelines(
                map("{},{:.3f}\n".format, times.tolist(), rng.normal(size=CHUNK).tolist())
            )


def main() -> None:
    print(f"{'rows':>12}{'CPU s':>8}{'µs a row':>10}{'peak MB':>9}")
    with tempfile.TemporaryDirectory() as folder:
        feed, design = (
            Path(folder, "feed.csv"),
            spcstream.save_design(spccharts.design(chart="cusum"), folder),
        )
        for rows in (1_000_000, 10_000_000):
            write(feed, rows)
            command = [
                sys.executable,
                "-m",
                "spcstream",
                "monitor",
                feed,
                "--design",
                design,
                "--json",
            ]
            process = subprocess.Popen(
                command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
            )
            _, status, used = os.wait4(process.pid, 0)
            if status:
                raise SystemExit("spcstream monitor failed")
            seconds = used.ru_utime + used.ru_stime
            print(
                f"{rows:>12,}{seconds:>8.1f}{1e6 * seconds / rows:>10.1f}{used.ru_maxrss / 1024:>9.0f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
