"""The run length of a Shewhart chart with run rules."""

import math
from functools import cache

import numpy as np
import scipy
from scipy.special import ndtr

from spccharts.contract.fields import Side
from spccharts.families.measurements.run_rules import Rule
from spccharts.numerics.arrays import Array
from spccharts.numerics.plausible import seeded

_ZONES = (-3, -2, -1, 1, 2, 3)
_MOVES = (-1, 0, 1)
_RUNS = 40_000  # simulated runs: a standard error of 0.5%


def shewhart_arl(
    k: float, side: Side, shift: float, rules: tuple[Rule, ...], other: float, *, quick: bool
) -> float:
    """`other` is the chance that a point signals for another reason, such as its range.

    Zone rules are exact. Trend rules depend on the values themselves, so they are simulated, or
    if `quick` their rate is added to the rest, which errs a few percent on the short side.
    """
    edges = k * np.arange(-3, 4) / 3 - shift
    edges[0], edges[-1] = (
        (-np.inf if side == "upper" else edges[0]),
        (np.inf if side == "lower" else edges[-1]),
    )
    if not rules:
        outside = float(ndtr(edges[0]) + ndtr(-edges[-1]))
        return 1 / max(outside + other * (1 - outside), 1e-300)
    zonal = tuple(rule for rule in rules if not rule.reads_moves)
    trends = tuple(rule for rule in rules if rule.reads_moves)
    if trends and not quick:
        return _simulated(edges, _table(zonal, side, _ZONES), _table(trends, side, _MOVES), other)
    arl = _exact(_table(zonal, side, _ZONES), np.diff(ndtr(edges)) * (1 - other))
    return 1 / (1 / arl + 1 / _trend_arl(trends, side)) if trends else arl


@cache
def _table(rules: tuple[Rule, ...], side: Side, symbols: tuple[int, ...]) -> Array:
    """The next state by state and symbol, with -1 for a signal. State 0 is the start."""
    numbers = {(0,) * len(rules): 0}
    pending, rows = list(numbers), []
    for memories in pending:
        row = []
        for symbol in symbols:
            steps = [
                rule.advance(memory, symbol, side)
                for rule, memory in zip(rules, memories, strict=True)
            ]
            following = tuple(memory for memory, _ in steps)
            if any(fired for _, fired in steps):
                row.append(-1)
                continue
            if following not in numbers:
                numbers[following] = len(pending)
                pending.append(following)
            row.append(numbers[following])
        rows.append(row)
    return _minimal(np.array(rows))


def _minimal(table: Array) -> Array:
    """States that no future can tell apart, merged (Moore's algorithm)."""
    classes = np.zeros(len(table), int)
    while True:
        moves = np.where(table < 0, -1, classes[table])
        _, first, finer = np.unique(
            np.column_stack([classes, moves]), axis=0, return_index=True, return_inverse=True
        )
        if len(first) == classes.max() + 1:
            merged: Array = moves[np.sort(first)]
            return merged
        classes = np.argsort(np.argsort(first))[finer.ravel()]


def _exact(table: Array, chances: Array) -> float:
    states, symbols = np.nonzero(table >= 0)
    if (table >= 0).all() and chances.sum() > 1 - 1e-14:
        return math.inf
    moves = scipy.sparse.csc_array(
        (chances[symbols], (states, table[states, symbols])), shape=(len(table),) * 2
    )
    # The tiny leak keeps the system regular when the limits are so wide that nothing signals.
    system = (1 + 1e-14) * scipy.sparse.eye_array(len(table), format="csc") - moves
    return float(np.atleast_1d(scipy.sparse.linalg.spsolve(system, np.ones(len(table))))[0])


@cache
def _trend_arl(trends: tuple[Rule, ...], side: Side) -> float:
    edges = np.array([-np.inf, -2, -1, 0, 1, 2, np.inf])
    return _simulated(edges, _table((), side, _ZONES), _table(trends, side, _MOVES), 0)


def _simulated(edges: Array, zonal: Array, trends: Array, other: float) -> float:
    rng, points = seeded(), 0
    zone_state = trend_state = np.zeros(_RUNS, int)
    previous = None
    while len(zone_state):
        points += len(zone_state)
        values = rng.standard_normal(len(zone_state))
        zone_state = zonal[zone_state, np.searchsorted(edges[1:-1], values)]
        trend_state = trends[trend_state, 1 if previous is None else 2 * (values > previous)]
        going = (zone_state >= 0) & (trend_state >= 0) & (values > edges[0]) & (values < edges[-1])
        if other:
            going &= rng.random(len(going)) >= other
        zone_state, trend_state, previous = zone_state[going], trend_state[going], values[going]
    return points / _RUNS
