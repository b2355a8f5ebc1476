"""Teoh et al. (2022), Tables 1 to 5 and the comparison CUSUMs."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import spccharts
from benchmarks.reproduce.comparison import Comparison
from harness.shared import Row
from spccharts.families.measurements.sprt_estimated import Estimated
from spccharts.families.measurements.sprt_run_length import SprtPlan
from spccharts.numerics.estimation_error import EstimationError

ATS0 = 370.4


def _printed(row: Row) -> Estimated:
    plan = SprtPlan(float(row["gamma"]), float(row["g"]), float(row["h"]))
    known = row["m"] == "inf"
    return Estimated(plan, EstimationError() if known else EstimationError.of_sample(int(row["m"])))


def _size(row: Row) -> dict[str, Any]:
    return {} if row["m"] == "inf" else {"m": row["m"]}


_figures = cache(Estimated.figures)


def run_lengths(row: Row) -> Iterator[Comparison]:
    chart = _printed(row)
    # Just short of diverging, an SD depends on where the integral is cut.
    if row["measure"] == "aats" or not 0.8 < chart.tail_index(2) < 1:
        ours = _figures(chart, float(row["delta"]), float(row["d"]))[row["measure"]]
        yield Comparison(row["measure"], ours, row["recomputed"], 1e-4, 1e-6)


def designs(row: Row) -> Iterator[Comparison]:
    chart, d = _printed(row), float(row["d"])
    yield Comparison("aasn0", chart.aasn(), row["asn0_recomputed"], 1e-4)
    yield Comparison("aaeql", d * chart.loss(0.1, 2), row["aaeql_recomputed"], 1e-4)
    for column, time in (("pr370", ATS0), ("pr296", 0.8 * ATS0)) if chart.error else ():
        yield Comparison(column, chart.exceedance(time / d), row[f"{column}_recomputed"], 1e-4)
    if row["exact_aaeql"] and row["exact_aaeql"] != "inf":
        exact = replace(chart.plan, g=float(row["exact_g"]), h=float(row["exact_h"]))
        loss = float(row["asn0"]) / 5 * replace(chart, plan=exact).loss(0.1, 2)
        yield Comparison("aaeql at exact limits", loss, row["exact_aaeql"], 1e-3)
    if row["best_aaeql"]:
        settings = {**_size(row), "ats0": ATS0, "tolerance": row["eps"] or 0}
        guarantee = 1 - float(row["p"]) if row["p"] else None
        best = spccharts.design(chart="sprt", settings=settings, guarantee=guarantee).performance
        yield Comparison("best aaeql", best.get("aaeql", best["aeql"]), row["best_aaeql"], 1e-4)


def cusums(row: Row) -> Iterator[Comparison]:
    settings = {**_size(row), "ats0": ATS0, **{name: row[name] for name in "kdh"}}
    figures = spccharts.design(chart="cusum", settings=settings).performance
    name = row["measure"].replace("pr370", "exceedance")
    yield Comparison(name, figures[name], row["recomputed"], 1e-4)
