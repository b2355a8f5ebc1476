"""Johannssen et al. (2022), Tables 1 to 4, 6 to 13 and 15."""

from collections.abc import Iterator

import spccharts
from benchmarks.reproduce.comparison import Comparison, to_printed_digits
from harness.shared import Row
from spccharts.families.inspection.waiting import Waiting


def limits(row: Row) -> Iterator[Comparison]:
    units = int(row["N"]) if row["N"].isdigit() else 0
    waiting, r = (
        Waiting("nb" if row["model"] == "nb" else "nh", units, float(row["p0"])),
        int(row["r"]),
    )
    lcl = int(waiting.lower_limit(r, float(row["far0"]))[0])
    exists = lcl > r and (waiting.model == "nb" or r <= waiting.defects)
    yield Comparison("lcl", lcl * exists, row["lcl_recomputed"] or "0")
    if exists:
        yield Comparison("far", waiting.cdf(lcl - 1, r)[0], row["far_recomputed"], absolute=1e-6)
        yield Comparison(
            "d_l", (waiting.mean(r) - lcl) / waiting.sd(r), row["d_l_recomputed"], absolute=1e-6
        )


def plans(row: Row) -> Iterator[Comparison]:
    request = {name: row[name] for name in ("model", "p0", "delta", "far0")}
    request |= {"lot_size": row["L"], "s": row["s_rule"]}
    printed = request | {name: row[name] for name in ("m", "r", "lcl")}
    figures = spccharts.design(chart="nbe", settings=printed).performance
    figures = figures | {"beta": 1 - figures["sp"]}
    for name in ("far", "beta", "rsp"):
        yield Comparison(name, figures[name], row[f"{name}_recomputed"], absolute=1e-6)
    yield to_printed_digits("anu", figures["anu"], row["anu_recomputed"])
    yield Comparison("fap", figures["fap"], row["fap"], absolute=6e-5)
    if row["far_if_bernoulli"]:
        yield Comparison(
            "independent", figures["far_independent"], row["far_if_bernoulli"], absolute=6e-5
        )
    best = spccharts.design(chart="nbe", settings=request)
    yield to_printed_digits("best anu", best.performance["anu"], row["best_anu"])
    for name in ("m", "r", "lcl"):
        yield Comparison(f"best {name}", best.parameters[name], row[f"best_{name}"])
