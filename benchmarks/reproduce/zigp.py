"""Katemee (2016), Tables 2 and 3 with the errata mended, and the charts at a true ARL0 of 370."""

from collections.abc import Iterator

import spccharts
from benchmarks.reproduce.comparison import Comparison, to_printed_digits
from harness.shared import Row


def _design(row: Row, **limit: str) -> spccharts.Design:
    settings = {"lambda": row["lambda0"], "omega": row["omega"], "phi": row["phi"], **limit}
    if row["chart"] == "ewma":
        settings["xi"] = row["xi"]
    if row["chart"] == "cusum":
        settings["lambda1"] = row.get("lambda1", str(float(row["lambda0"]) + 1))
    return spccharts.design(chart=f"zigp-{row['chart']}", settings=settings)


def _arl(row: Row) -> float:
    return spccharts.evaluate(_design(row, h=row["limit"]), [float(row["shift"])])[0]["arl"]


def published(row: Row) -> Iterator[Comparison]:
    if row["chart"] == "c":
        yield to_printed_digits("arl", _arl(row), row["correct_arl"])
    else:
        yield Comparison("arl", _arl(row), row["correct_arl"], 0.015)


def calibrated(row: Row) -> Iterator[Comparison]:
    # With a large design shift, the limit may sit on a jump of the run length.
    if row["chart"] == "ewma" or float(row["lambda1"]) - float(row["lambda0"]) < 4:
        yield Comparison("arl", _arl(row), row["recomputed"], 0.015)
    if row["shift"] == "0":
        yield Comparison("limit", _design(row).parameters["h"], row["limit"], absolute=0.02)
