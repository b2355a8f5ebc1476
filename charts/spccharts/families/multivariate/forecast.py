"""Sensors that depend on their past: T² of the errors of a forecast, and T² of their moving average."""

from collections.abc import Callable
from functools import cached_property, partial
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from spccharts.contract.chart import Parameters, Simulation, State
from spccharts.contract.fields import Positive, Real, Weight
from spccharts.contract.results import CHART, Detail, Explanation, Results, Signal
from spccharts.contract.samples import Run
from spccharts.numerics.arrays import Array, product_in_order, sum_in_order

Matrix = Annotated[tuple[tuple[Real, ...], ...], Field(min_length=1)]
SLOW = "slow"

_MOUNTING = 0.7  # of the slow limit
_BLAMED = 3


class VectorForecast(Parameters):
    """For standardised rows. A row times `transition` is the forecast of the next."""

    transition: Matrix
    whitening: Matrix  # an error times this has independent parts with variance 1
    xi: Weight
    slow_ucl: Positive
    first_scale: Positive  # takes the plain T² of a row that follows a gap to the errors' scale
    pause: Positive | None = None

    @cached_property
    def arrays(self) -> tuple[Array, Array]:
        return np.array(self.transition), np.array(self.whitening)

    def start(self) -> State:
        return [
            None,
            [0.0] * len(self.whitening),
            None,
        ]  # the latest row, the average error, the time

    def judge(
        self,
        state: State,
        run: Run,
        rows: Array,
        plain: Callable[[Array], Array],
        ucl: float,
        names: list[str],
    ) -> Results:
        """`plain` gives T² from the usual, for rows that have no forecast."""
        (transition, whitening), (latest, average, _) = self.arrays, state
        first = self._unforecast(state, run.times)
        errors = rows - product_in_order(
            np.vstack([rows[:1] if latest is None else [latest], rows[:-1]]), transition
        )
        errors[first] = 0
        white = product_in_order(errors, whitening)
        fast = sum_in_order(white * white)
        if first:
            fast[first] = plain(np.array([run.data[point] for point in first])) * self.first_scale
        averages = moving_averages(white, np.array(average), self.xi)
        slow = np.minimum(
            sum_in_order(averages * averages) * ((2 - self.xi) / self.xi), 1e300
        ).tolist()
        results = Results(
            np.minimum(fast, 1e300).tolist(), None, ucl, details=(partial(self._detail, slow),)
        )
        results.working = white
        results.mounting = {
            point for point, each in enumerate(slow) if each > _MOUNTING * self.slow_ucl
        }
        for point, statistic in enumerate(results.statistics):
            if statistic > ucl:
                moved = rows[point] @ whitening if point in first else white[point]
                results.add_signal(
                    point, Signal("up", statistic, ucl, partial(self._explain, CHART, moved, names))
                )
            if slow[point] > self.slow_ucl:
                explain = partial(self._explain, SLOW, averages[point], names)
                results.add_signal(
                    point, Signal("up", slow[point], self.slow_ucl, explain, check=SLOW, lags=True)
                )
        state[:] = rows[-1].tolist(), averages[-1].tolist(), run.times[-1]
        return results

    def simulate(self, simulation: Simulation, n: int) -> Array:
        """Standardised rows."""
        transition, whitening = self.arrays
        row, rows = simulation.memory.get("row", np.zeros(len(transition))), []
        for error in simulation.rng.normal(size=(n, len(whitening))) @ self.colouring:
            rows.append(row := np.clip(row @ transition + error, -1e6, 1e6))
        simulation.memory["row"] = row
        return np.array(rows)

    @cached_property
    def colouring(self) -> Array:
        """Takes whitened errors back."""
        return np.linalg.inv(self.arrays[1])

    def _unforecast(self, state: State, times: list[float | None]) -> list[int]:
        found, before = [0] * (state[0] is None), state[2]
        for point, time in enumerate(times):
            paused = (
                self.pause
                and time is not None
                and before is not None
                and time - before > self.pause
            )
            if paused and point not in found[:1]:
                found.append(point)
            before = time
        return found

    def _detail(self, slow: list[float], point: int) -> Detail:
        return {"slow": slow[point], "slow_ucl": self.slow_ucl}

    def _explain(self, check: str, white: Array, names: list[str]) -> Explanation:
        """Sensor j contributes e_j (S⁻¹ e)_j to the statistic. Shares are rounded, since `@` varies."""
        errors = white @ self.colouring
        parts = errors * (self.arrays[1] @ white)
        shares = (parts / parts[parts > 0].sum()).round(2)
        order = np.argsort(-shares, kind="stable")[:_BLAMED].tolist()
        sensors: list[dict[str, Any]] = [
            {
                "sensor": j,
                "name": names[j],
                "direction": "up" if errors[j] > 0 else "down",
                "share": float(shares[j]),
            }
            for j in order
            if shares[j] >= shares[order[0]] / 4
        ]
        blamed = ", ".join("{name} {direction} ({share:.0%})".format(**each) for each in sensors)
        how = "have drifted from" if check == SLOW else "have jumped from"
        return Explanation(
            f"the sensors {how} their usual pattern: {blamed}.", {"sensors": sensors}
        )


def moving_averages(rows: Array, average: Array, xi: float) -> Array:
    averages = np.empty_like(rows)
    for point, row in enumerate(rows):
        averages[point] = average = average + xi * (row - average)
    return averages
