"""CPU seconds to design a chart, beside R's spc package where it does the same job."""

import shutil
import subprocess
import time
from typing import Any

import numpy as np

import spccharts
from spccharts.families.counts.zigp import Zigp

RNG = np.random.default_rng(1)
ZIGP = {"lambda": 2, "omega": 0.3, "phi": 1.2}
NBE = {"lot_size": 100_000, "far0": 0.05, "delta": 0.001}

# name: (request, the aim in seconds, the same job in R)
JOBS: dict[str, tuple[dict[str, Any], float | None, str | None]] = {
    "SPRT optimum, m = 200, guarantee 0.95": (
        {"chart": "sprt", "settings": {"m": 200, "ats0": 370.4}, "guarantee": 0.95}, 3, None),
    "NBE plan, L = 100,000, p0 = 0.01": ({"chart": "nbe", "settings": {**NBE, "p0": 0.01}}, 1, None),
    "NBE plan, L = 100,000, p0 = 0.05": ({"chart": "nbe", "settings": {**NBE, "p0": 0.05}}, 1, None),
    "ZIGP EWMA limit": ({"chart": "zigp-ewma", "settings": {**ZIGP, "xi": 0.5}}, 0.5, None),
    "ZIGP CUSUM limit": ({"chart": "zigp-cusum", "settings": ZIGP}, 0.5, None),
    "ZIGP EWMA from 250 counts, guaranteed": (
        {"chart": "zigp-ewma", "counts": Zigp(2, 0.3, 1.2).sample(RNG, 250)}, None, None),
    "CUSUM limit": ({"chart": "cusum"}, None, 'xcusum.crit(0.5, 370, sided="two")'),
    "EWMA limit": ({"chart": "ewma", "settings": {"xi": 0.1}}, None, 'xewma.crit(0.1, 370, sided="two")'),
    "CUSUM from 250 values, guaranteed": ({"chart": "cusum", "values": RNG.normal(size=250)}, 1, None),
}  # fmt: skip


def cpu_seconds(request: dict[str, Any]) -> float:
    """The least of three runs, so that imports do not count."""
    times = []
    for _ in range(3):
        began = time.process_time()
        spccharts.design(**request)
        times.append(time.process_time() - began)
    return min(times)


def r_seconds(call: str) -> str:
    script = f"library(spc); cat(sum(system.time(for (i in 1:100) {call})[1:2]) / 100)"
    result = shutil.which("Rscript") and subprocess.run(
        ["Rscript", "-e", script], capture_output=True
    )
    return f"{float(result.stdout):.4f}" if result and result.stdout else "no R"


def main() -> None:
    print(f"{'':<42}{'CPU s':>8}{'aim':>6}{'R spc':>9}")
    for name, (request, aim, call) in JOBS.items():
        peer = r_seconds(call) if call else ""
        print(f"{name:<42}{cpu_seconds(request):>8.4f}{aim or '':>6}{peer:>9}", flush=True)


if __name__ == "__main__":
    main()
