"""A sensor that has stopped measuring and repeats itself. It raises an alarm of its own."""

from functools import partial
from typing import Any

from spccharts.contract.chart import Parameters, State
from spccharts.contract.fields import Natural, Real
from spccharts.contract.results import Explanation, Results, Signal
from spccharts.contract.samples import Run
from spccharts.wrappers.wrapper import Wrapper


class Stuck(Parameters):
    """A design's `stuck` section: how many equal readings in a row are too many."""

    after: Natural
    rest: Real | None = None  # a reading at which the process stays for longer by nature, such as 0
    after_at_rest: Natural | None = None  # None if it may stay there for good


class StuckWatch(Wrapper):
    stuck: Stuck

    def describe(self) -> str:
        stuck = self.stuck
        words = f"A run of {stuck.after:,} equal readings means a stuck sensor"
        if stuck.rest is not None:
            at_rest = (
                f"it takes {stuck.after_at_rest:,}"
                if stuck.after_at_rest
                else "it may stay for good"
            )
            words += f", but at {stuck.rest:.7g} {at_rest}"
        return f"{self.inner.describe()} {words}."

    def start(self) -> State:
        return [self.inner.start(), None, 0]  # the latest reading, and how often it has come

    def gap(self, state: State) -> Results:
        return self.inner.gap(state[0])

    def judge(self, state: State, run: Run) -> Results:
        (inner, latest, repeats), after = state, self.stuck.after
        results = self.inner.judge(inner, run)
        for point, reading in enumerate(run.data):
            if reading != latest:
                latest, repeats = reading, 1
            elif (
                (repeats := repeats + 1) >= after
                and (most := self._most(reading))
                and repeats >= most
            ):
                explain = partial(_explain, reading, repeats)
                results.add_signal(point, Signal("up", repeats, most, explain, "stuck"))
        state[:] = inner, latest, repeats
        return results

    def _most(self, reading: Any) -> int | None:
        parts = reading if isinstance(reading, list) else [reading]
        at_rest = all(part == self.stuck.rest for part in parts)
        return self.stuck.after_at_rest if at_rest else self.stuck.after


def _explain(reading: Any, repeats: int) -> Explanation:
    if isinstance(reading, list):
        what = "the same" if any(reading) else "all 0"
    else:
        what = f"exactly {reading:.10g}"
    return Explanation(f"the last {repeats:,} readings are {what}, so the sensor may be stuck.")
