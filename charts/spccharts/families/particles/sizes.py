"""Size bins: their names, their mid-sizes, and log-normal shares of them."""

import math
from itertools import pairwise
from typing import Annotated

import numpy as np
import scipy
from pydantic import AfterValidator
from scipy.special import ndtr

from spccharts.contract.fields import Positives
from spccharts.contract.panels import Panel, list_lines
from spccharts.numerics.arrays import Array

# The sd of log size that van Driel (2019) found in a cleanroom. It sets the scale of a size shift.
LOG_SIZE_SD = 0.75


def _rising(edges: tuple[float, ...]) -> tuple[float, ...]:
    if any(low >= high for low, high in pairwise(edges)):
        raise ValueError("edges are the bins' lower sizes in µm, so they must rise")
    return edges


Edges = Annotated[Positives, AfterValidator(_rising)]


def bin_names(edges: tuple[float, ...] | None, bins: int) -> list[str]:
    if edges is None:
        return [f"bin {number}" for number in range(1, bins + 1)]
    return [*(f"{low:g}-{high:g} µm" for low, high in pairwise(edges)), f"≥{edges[-1]:g} µm"]


def bins_panel(edges: tuple[float, ...] | None, bins: int) -> Panel:
    return Panel(
        "Particles in each size bin",
        list_lines("bins", bin_names(edges, bins)),
        logarithmic=True,
        scale="bins",
    )


def log_mid_sizes(edges: tuple[float, ...] | None, bins: int) -> Array:
    """The top bin counts as an octave wide, and so does each bin if there are no edges."""
    # Not numpy's logarithm, whose last digit depends on the processor.
    lower = np.array([math.log(edge) for edge in edges]) if edges else math.log(2) * np.arange(bins)
    middles: Array = (lower + np.append(lower[1:], lower[-1] + math.log(2))) / 2
    return middles


def lognormal_mass(edges: tuple[float, ...], mu: float, sigma: float) -> Array:
    """The chance of each bin. They add up to less than 1: smaller particles go unseen."""
    above = ndtr((mu - np.log(edges)) / sigma)
    mass: Array = np.maximum(above - np.append(above[1:], 0), 1e-300)
    return mass


def lognormal_shares(edges: tuple[float, ...], totals: Array) -> Array:
    """The shares of the truncated log-normal that fits these bin totals best."""
    observed: Array = totals / totals.sum()
    if len(edges) <= 3 and observed.all():  # two parameters fit three shares, or as good as
        return observed

    def shares(point: Array) -> Array:
        mass = lognormal_mass(edges, point[0], np.exp(point[1]))
        normalised: Array = mass / mass.sum()
        return normalised

    start = [observed @ log_mid_sizes(edges, len(edges)), np.log(LOG_SIZE_SD)]
    found = scipy.optimize.minimize(
        lambda x: -observed @ np.log(shares(x)), start, bounds=[(-20, 20), (-2, 2)]
    )
    return shares(found.x)
