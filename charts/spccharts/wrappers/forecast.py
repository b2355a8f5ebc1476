"""One-step forecasts by an autoregressive model."""

import math
from operator import mul, sub

import numpy as np

from spccharts.numerics.arrays import sum_in_order
from spccharts.numerics.autoregression import Autoregression


class Forecaster:
    """For centred values. `recent` holds those before them, newest first, up to the model's order.

    >>> Forecaster((0.5,)).forecast([2.0], [4.0, -1.0])
    ([1.0, 2.0], [3.0, -3.0])
    """

    __slots__ = ("_weights", "order", "shrinkage")

    def __init__(self, partials: tuple[float, ...]) -> None:
        model, self.order = Autoregression(partials), len(partials)
        # A row for each number of recent values.
        self._weights = np.array(
            [(*row, *[0.0] * (self.order - len(row))) for row in model.predictors]
        )
        # Brings the error of a forecast from fewer values to the scale of the full one.
        self.shrinkage = [math.sqrt(model.unexplained[-1] / share) for share in model.unexplained]

    def forecast(self, recent: list[float], values: list[float]) -> tuple[list[float], list[float]]:
        """Each value's forecast, and its error on the scale of a full forecast's."""
        order, known, n = self.order, len(recent), len(values)
        if not order:
            return [0.0] * n, values
        backwards = np.array(values[-2::-1] + recent + [0.0] * (order - known))
        # A view whose rows are the values before each value, newest first.
        step = backwards.itemsize
        lagged = np.ndarray((n, order), float, backwards, (n - 1) * step, (-step, step))
        rows = order if known == order else np.minimum(np.arange(known, known + n), order)
        forecasts = sum_in_order(lagged * self._weights[rows]).tolist()
        errors = list(map(sub, values, forecasts))
        for place in range(min(order - known, n)):
            errors[place] *= self.shrinkage[known + place]
        return forecasts, errors

    def extend(self, recent: list[float], error: float) -> float:
        """The next value, if it has this error."""
        forecast = math.fsum(map(mul, self._weights[len(recent)].tolist(), recent))
        return forecast + error / self.shrinkage[len(recent)]
