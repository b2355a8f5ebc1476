"""Seeded trials of operating modes: are they seen only where they are, and is the rate then kept?"""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from functools import partial

import numpy as np

import spccharts
from harness.machines import LASTING, ONE_MODE, STEP, Machine, alarms_of
from spccharts.contract.history import History
from spccharts.contract.samples import Sample
from spccharts.designing.phase1.operation import Operation

HISTORY = 3000  # readings
LENGTHS = 100, 300, 1000, 3000  # of histories of one mode
HISTORIES, MACHINES = 400, 32  # for each line
WITH_STEPS = 20_000  # readings
DUE = 10  # false alarms that the rate allows in a machine's run
# The sd between the nearest levels, the lag, and the ARL0.
CASES = [
    *((10, lag, arl0) for arl0 in (2000, 50_000) for lag in (0, 3, 10)),
    *((apart, lag, 2000) for apart, lag in ((30, 10), (10, 30), (30, 30), (6, 3), (5, 3))),
]


def has_levels(kind: str, seed: int) -> bool:
    """By the study alone, before a design has checked them against its history."""
    values = ONE_MODE[kind](np.random.default_rng(seed), LENGTHS[seed % len(LENGTHS)])
    history = History.of(Sample("value", each) for each in values.tolist())
    return Operation.of(history).levels is not None


def tally_of(apart: float, lag: int, arl0: int, seed: int) -> Counter[str]:
    count = 2 + seed // 4 % 4
    machine = Machine.of(seed, count, apart, lag)
    design = spccharts.design(machine.run(HISTORY)[0], arl0=arl0)
    faulty, starts = machine.with_steps(WITH_STEPS)
    raised, false = alarms_of(design, faulty), len(alarms_of(design, machine.run(DUE * arl0)[0]))
    is_right = len((design.modes or {}).get("levels", ())) == count
    return Counter(
        right=is_right,
        unwarned=not (is_right or design.weak),
        false=false,
        too_many=false > 1.5 * DUE,
        steps=len(starts),
        found=sum(any(0 <= place - start < LASTING for place in raised) for start in starts),
    )


def report() -> None:
    with ProcessPoolExecutor() as pool:
        print(
            f"Levels seen in {HISTORIES} histories of one mode, of {LENGTHS[0]} to {LENGTHS[-1]:,} readings"
        )
        for kind in ONE_MODE:
            seen = sum(pool.map(has_levels, [kind] * HISTORIES, range(HISTORIES), chunksize=20))
            print(f"  {kind:<16}{seen / HISTORIES:>7.1%}", flush=True)
        print(f"\n{MACHINES} machines a line, with 2 to 5 levels")
        columns = (
            "sd apart",
            "lag",
            "ARL0",
            "all levels",
            "else not weak",
            "rate / chosen",
            "over 1.5",
        )
        print("".join(f"{each:>14}" for each in (*columns, f"{STEP:g} sd steps")))
        for case in CASES:
            t = sum(pool.map(partial(tally_of, *case), range(MACHINES)), Counter[str]())
            rate, found = t["false"] / MACHINES / DUE, t["found"] / t["steps"]
            cells = *case, t["right"], t["unwarned"], f"{rate:.2f}", t["too_many"], f"{found:.1%}"
            print("".join(f"{each:>14}" for each in cells), flush=True)
