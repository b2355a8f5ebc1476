"""Van Driel (2019): the copula table, and a sample of the simulated run lengths."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

import spccharts
from benchmarks.reproduce.comparison import Comparison
from harness.shared import Row
from spccharts.contract.task import DesignTask
from spccharts.families.particles.room import ThesisRoom
from spccharts.registry import chart_class

RUNS, CUT = 1000, 4000
# The reference has 732 ±23 and 715 ±31 for this cell of Tables 30 and 31, and the thesis 680. A
# separate direct simulation, of 300 histories against 3,000,000 samples, gives 638.7 ±5.
CORRECTED = {("30", "mnp"): "638.7", ("31", "mnp_grouped"): "638.7"}


def copula(row: Row) -> Iterator[Comparison]:
    names = ("lambda1", "lambda2", "theta1", "theta2", "rho", "alpha")
    design = spccharts.design(chart="bivariate-zip", settings={name: row[name] for name in names})
    yield Comparison("ucl", design.parameters["ucl"], row["recomputed_ucl"])
    yield Comparison("arl", design.performance["arl0"], row["recomputed"], absolute=0.01)


def run_lengths(row: Row) -> Iterator[Comparison]:
    """The sample is every recomputed cell with a mean of 100 particles."""
    if not row["recomputed"] or float(row["mean_total"]) != 100:
        return
    given = {
        "mean": row["mean_total"],
        "variance": row["variance_total"],
        "intervals": row["intervals"],
    }
    thesis, rng = ThesisRoom.model_validate(given), np.random.default_rng(1)
    before, after = thesis.room(), thesis.room(float(row["mu"]) - 0.5)
    kind = row["chart"].removesuffix("_grouped").replace("_", "-")
    family: Any = chart_class(kind.replace("poisson", "multivariate-poisson"))
    settings = {"alpha": float(row["alpha"]), "edges": thesis.bin_edges}
    settings |= {"estimator": "lognormal"} if "grouped" in row["chart"] else {}
    task, means = DesignTask(None, settings, 370, None, print), []
    # Each run has its own Phase I. Runs are cut as in the thesis.
    for _ in range(RUNS // 4):
        pool = after.draw(rng, 20_000)[0]
        for _ in range(4):
            counts = before.draw(rng, int(row["phase1_size"]))[0]
            chart = family.draft(task, counts, bins=counts.shape[1])
            chart = chart.model_copy(update=chart.thesis_limits(counts, chart.alpha))
            signals = np.flatnonzero(chart.outside(chart.statistics(pool)))
            starts = np.arange(0, len(pool) - CUT, 50)
            following = np.append(signals, math.inf)[np.searchsorted(signals, starts)]
            means.append(np.minimum(following - starts + 1, CUT).mean())
    allowed = 0.15 if kind == "likelihood-ratio" else 0.1
    yield Comparison(
        "arl",
        float(np.mean(means)),
        CORRECTED.get((row["table"], row["chart"]), row["recomputed"]),
        allowed,
    )
