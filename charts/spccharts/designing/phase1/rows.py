"""Rows of a history, in words."""

from spccharts.numerics.arrays import Array


def rows_in_words(rows: Array, noun: str = "row") -> str:
    listed = ", ".join(str(row) for row in rows[:8])
    return f"{noun}{'s' * (len(rows) > 1)} {listed}" + (
        f" and {len(rows) - 8} more" if len(rows) > 8 else ""
    )
