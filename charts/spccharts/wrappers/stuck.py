"""A sensor that has stopped measuring and repeats itself. It raises an alarm of its own."""

from functools import cached_property, partial
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from spccharts.contract.chart import Parameters, State
from spccharts.contract.fields import Natural, Real
from spccharts.contract.results import Breach, Explanation, Results, Signal
from spccharts.contract.samples import Run
from spccharts.wrappers.wrapper import Wrapper


class Repeats(Parameters):
    """How many equal readings in a row are too many."""

    after: Natural
    rest: Real | None = None  # a reading at which the process stays for longer by nature, such as 0
    after_at_rest: Natural | None = None  # None if it may stay there for good
    constant_levels: tuple[tuple[Real, Real], ...] | None = None  # bands of modes that do not vary

    def exceeded(self, reading: Any, repeats: int) -> int | None:
        """The limit, if so many of this reading reach it."""
        if any(low <= reading <= high for low, high in self.constant_levels or ()):
            return None
        parts = reading if isinstance(reading, list) else [reading]
        most = self.after_at_rest if all(part == self.rest for part in parts) else self.after
        return most if most and repeats >= most else None


class Sensor(Repeats):
    """One of several variables that come in a list."""

    place: Annotated[int, Field(ge=0)]
    name: str


class Stuck(Repeats):
    """A design's `stuck` section. Sensors, if it has any, are watched each by itself as well."""

    sensors: tuple[Sensor, ...] = ()


class StuckWatch(Wrapper):
    stuck: Stuck

    @model_validator(mode="after")
    def _has_those_sensors(self) -> Self:
        if any(sensor.place >= len(self.inner.variables()) for sensor in self.stuck.sensors):
            raise ValueError("the stuck section names a sensor that the chart does not have")
        return self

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
        # The inner state, then the latest reading and how often it has come: whole, and by sensor.
        return [self.inner.start(), None, 0, *([None, 0] for _ in self.stuck.sensors)]

    @cached_property
    def _all(self) -> list[Breach]:
        """The whole reading, and then each sensor. One more that sticks is news."""
        return [Breach("all", 1.0), *(Breach(str(each.place), 1.0) for each in self.stuck.sensors)]

    def gap(self, state: State) -> Results:
        return self.inner.gap(state[0])

    def judge(self, state: State, run: Run) -> Results:
        results, stuck = self.inner.judge(state[0], run), self.stuck
        state[1], state[2] = _watch(
            results, run.data, stuck, state[1], state[2], "the sensor", self._all
        )
        for slot, sensor in enumerate(stuck.sensors, 3) if len(state) > 3 else ():
            column = [row[sensor.place] for row in run.data]
            latest, repeats = state[slot]
            state[slot] = [
                *_watch(
                    results,
                    column,
                    sensor,
                    latest,
                    repeats,
                    sensor.name,
                    self._all[slot - 2 : slot - 1],
                )
            ]
        return results


def _watch(
    results: Results,
    readings: list[Any],
    limit: Repeats,
    latest: Any,
    repeats: int,
    name: str,
    breaches: list[Breach],
) -> tuple[Any, int]:
    for point, reading in enumerate(readings):
        if reading != latest:
            latest, repeats = reading, 1
        elif (repeats := repeats + 1) >= limit.after and (most := limit.exceeded(reading, repeats)):
            explain = partial(_explain, reading, repeats, name)
            results.add_signal(
                point, Signal("up", repeats, most, explain, "stuck", breaches=breaches)
            )
    return latest, repeats


def _explain(reading: Any, repeats: int, name: str) -> Explanation:
    if isinstance(reading, list):
        what = "the same" if any(reading) else "all 0"
    else:
        what = f"exactly {reading:.10g}"
    return Explanation(f"the last {repeats:,} readings are {what}, so {name} may be stuck.")
