"""The papers' tables, recomputed with the product's code."""

from benchmarks.reproduce import cleanroom, nbe, proportions, sprt, zigp
from benchmarks.reproduce.comparison import Recompute

TABLES: dict[str, Recompute] = {
    "sprt_run_length.csv": sprt.run_lengths,
    "sprt_designs.csv": sprt.designs,
    "sprt_cusum.csv": sprt.cusums,
    "nbe_limits.csv": nbe.limits,
    "nbe_plans.csv": nbe.plans,
    "zigp_published.csv": zigp.published,
    "zigp_calibrated.csv": zigp.calibrated,
    "proportions_example.csv": proportions.example,
    "proportions_sigma.csv": proportions.sigmas,
    "proportions_false_alarms.csv": proportions.false_alarms,
    "cleanroom_copula.csv": cleanroom.copula,
    "cleanroom_arl.csv": cleanroom.run_lengths,
}
