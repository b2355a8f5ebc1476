"""Goedhart and Woodall (2021): the hospital example and the simulations of Tables 2 to 7."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

import spccharts
import spcstream
from benchmarks.reproduce.comparison import Comparison
from harness.shared import Row, reference
from spccharts.families.proportions.rate_chart import Subgroups
from spccharts.numerics.arrays import Array
from spccharts.registry import chart_class

CENTRE = 0.1
_PREFIX = {"classic": "", "laney": "laney-", "additive": "two-component-"}


def example(row: Row) -> Iterator[Comparison]:
    weeks = reference("proportions_hospital.csv")[: 19 if "1_to_19" in row["quantity"] else 20]
    counts, sizes = ([int(week[name]) for week in weeks] for name in ("errors", "n"))
    chart = _PREFIX[row["method"]] + row["kind"]
    made = spccharts.design(counts=counts, sizes=sizes, chart=chart, settings={"k": 3})
    monitor = spcstream.Monitor(made, points=True)
    points = [
        monitor.observe({"stream": made.stream, "count": count, "size": size})[0].to_dict()
        for count, size in zip(counts, sizes, strict=True)
    ]
    widths, sigma_z = [p["ucl"] - p["lcl"] for p in points], made.parameters.get("sigma_z", 1)
    figures = {
        **made.parameters,
        **points[int(row["week"] or 1) - 1],
        "signals": sum(point["signal"] for point in points),
        "sigma_z_squared": sigma_z**2,
        "within_share_percent": 100 / sigma_z**2,
        "widest_over_narrowest": max(widths) / min(widths),
    }
    name = row["quantity"].removesuffix("_weeks_1_to_19")
    yield Comparison(name, figures[name], row["recomputed"], 1e-6)


def _variances(
    chart: str, rates: Array, sizes: Array, part: slice = slice(None)
) -> tuple[Array, Array]:
    """For each row of simulated rates: the estimate of extra variation, and each rate's variance."""
    family: Any = chart_class(chart)
    centre = (rates @ sizes / sizes.sum())[:, None]
    subgroups = Subgroups(rates[:, part], sizes[part], centre, family.unit_variance(centre))
    ((name, extra),) = family.extra_variation(subgroups).items()
    return extra, family.model_construct(**{name: extra[:, None]}).variance(centre, sizes)


def sigmas(row: Row) -> Iterator[Comparison]:
    rng, radius = np.random.default_rng(1), float(row["radius"])
    sizes = np.repeat([int(row["n1"]), int(row["n2"])], 50)
    true = rng.uniform(CENTRE - radius, CENTRE + radius, (5000, 100))
    proportion = row["kind"] == "p"
    rates = (rng.binomial(sizes, true) if proportion else rng.poisson(sizes * true)) / sizes
    part = {"all": slice(None), "n1": slice(50), "n2": slice(50, None)}[row["group"]]
    chart = _PREFIX[row["method"]] + row["kind"]
    if row["method"] == "laney":
        ours = _variances(chart, rates, sizes, part)[0].mean()
    else:
        within = (CENTRE - proportion * (CENTRE**2 + radius**2 / 3)) / sizes
        ours = np.sqrt(_variances(chart, rates, sizes)[1] / (within + radius**2 / 3))[
            :, part
        ].mean()
    yield Comparison(row["quantity"], ours, row["recomputed"], 0.01, 0.01)


@cache
def _share_outside(method: str, base: int, sigma: float) -> Array:
    rng, sizes = np.random.default_rng(1), np.repeat(base * np.arange(1, 11), 10)
    true = np.full((40_000, 100), CENTRE)
    if sigma:
        bounds = ndtr(-CENTRE / sigma), ndtr((1 - CENTRE) / sigma)
        true += sigma * ndtri(rng.uniform(*bounds, true.shape))  # a normal, cut off at 0 and 1
    rates = rng.binomial(sizes, true) / sizes
    centre = (rates @ sizes / sizes.sum())[:, None]
    outside = (rates - centre) ** 2 > 9 * _variances(f"{_PREFIX[method]}p", rates, sizes)[1]
    shares: Array = outside.reshape(-1, 10, 10).mean(axis=(0, 2))
    return shares


def false_alarms(row: Row) -> Iterator[Comparison]:
    base = int(row["n_base"])
    ours = _share_outside(row["method"], base, float(row["sigma"]))[int(row["n"]) // base - 1]
    yield Comparison("rate", ours, row["recomputed"], 0.04, 0.0003)
