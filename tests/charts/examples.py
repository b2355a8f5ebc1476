"""A design or more of every chart kind, with a false-alarm rate high enough to simulate."""

from functools import cache

import spccharts

NORMAL = {"mean": 10, "sd": 2}
ZIGP = {"lambda": 3, "omega": 0.4, "phi": 1.3}
RUN = {"lot_size": 1000, "p0": 0.02, "far0": 0.05}

# name: (chart, settings, a shift that it should notice)
EXAMPLES = {
    "sprt-upper": ("sprt", {**NORMAL, "side": "upper", "gamma": 0.3, "g": 0.3, "d": 0.5}, 1),
    "sprt-lower": ("sprt", {**NORMAL, "side": "lower", "gamma": 0.4, "g": -1}, -1),
    "sprt-both": ("sprt", {**NORMAL, "gamma": 0.25, "g": -1.5}, -0.7),
    "zigp-ewma": ("zigp-ewma", {**ZIGP, "xi": 0.3}, 2),
    "nbe-nh": ("nbe", {**RUN, "m": 5, "r": 2}, 0.02),
    "nbe-nb-short-last-lot": ("nbe", {**RUN, "m": 7, "r": 2, "model": "nb"}, 0.02),
    "nbe-both": ("nbe", {**RUN, "m": 2, "r": 4, "side": "both", "inspected_only": True}, 0.02),
}


@cache
def example(name):
    chart, settings, _ = EXAMPLES[name]
    return spccharts.design(chart=chart, settings=settings, arl0=40, stream=name)
