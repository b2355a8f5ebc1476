"""A design or more of every chart kind, with a false-alarm rate high enough to simulate."""

import os
from functools import cache
from pathlib import Path

import numpy as np

import spccharts
from spccharts.families.particles.room import Room
from spccharts.registry import chart_class

FOLDER_VARIABLE = "EXAMPLE_DESIGNS"

NORMAL = {"mean": 10, "sd": 2}
ZIGP = {"lambda": 3, "omega": 0.4, "phi": 1.3}
EDGES = {"edges": "0.5,1,3,5"}
PAIR = {"lambda1": 2, "lambda2": 1, "theta1": 0.5, "theta2": 0.7}
RUN = {"lot_size": 1000, "p0": 0.02, "far0": 0.05}

# name: (chart, settings, a shift that it should notice)
EXAMPLES = {
    "individuals": ("individuals", NORMAL, 2),
    "individuals-we": ("individuals", {**NORMAL, "rules": "we"}, 1),
    "individuals-nelson": ("individuals", {**NORMAL, "rules": "nelson", "k": 3}, 0.5),
    "individuals-lower-run": ("individuals", {**NORMAL, "rules": "run6,we3", "side": "lower"}, -1),
    "individuals-mr": ("individuals", {**NORMAL, "spread": "MR"}, 2),
    "classic-we": ("individuals", {**NORMAL, "classic": True, "k": 2.6, "rules": "we"}, 1),
    "xbar-r": ("xbar", {**NORMAL, "n": 8, "spread": "R", "rules": "we2"}, 0.5),
    "xbar-s": ("xbar", {**NORMAL, "n": 4, "spread": "S"}, 1),
    "cusum-both": ("cusum", {**NORMAL, "k": 0.25, "usl": 15}, -1),
    "cusum-upper": ("cusum", {**NORMAL, "side": "upper"}, 1),
    "ewma-both": ("ewma", NORMAL, 1),
    "ewma-lower": ("ewma", {**NORMAL, "side": "lower", "xi": 0.1}, -1),
    "zigp-cusum": ("zigp-cusum", ZIGP, 2),
    "zigp-c": ("zigp-c", ZIGP, 3),
    "p": ("p", {"centre": 0.9, "size": "40,200"}, -0.05),
    "np": ("np", {"centre": 0.1, "size": 80, "side": "upper"}, 0.05),
    "c-rules": ("c", {"centre": 12, "k": 2.5, "rules": "we"}, 3),
    "c": ("c", {"centre": 12}, 5),
    "u": ("u", {"centre": 3, "size": "2.5,9", "side": "lower"}, -1.5),
    "laney-p": ("laney-p", {"centre": 0.3, "sigma_z": 0.8, "size": 55}, 0.1),
    "laney-u": ("laney-u", {"centre": 3, "sigma_z": 2, "size": "10,20"}, 2),
    "two-p": ("two-component-p", {"centre": 0.1, "between_variance": 4e-4, "size": "90,900"}, 0.05),
    "two-u": ("two-component-u", {"centre": 4, "between_variance": 1, "size": "1,7"}, 3),
    "particle-cusum": ("particle-cusum", {**EDGES, "iso_class": 6, "k_of_n": "2/3"}, 0.5),
    "hotelling-bins": ("hotelling", {}, 1),
    "hotelling-values": ("hotelling", {}, 2),
    "hotelling-forecast": ("hotelling", {"ar": "auto"}, 2),
    "mnp": ("mnp", {**EDGES, "estimator": "lognormal"}, 1),
    "generalized-p": ("generalized-p", {"alpha": 0.03}, 1),
    "likelihood-ratio": ("likelihood-ratio", {**EDGES, "alpha": 0.03}, -0.5),
    "multivariate-poisson": ("multivariate-poisson", {"exact": True, "alpha": 0.01}, 1),
    "bivariate-zip": ("bivariate-zip", {**PAIR, "rho": -0.4}, 1),
    "bivariate-zinb": ("bivariate-zinb", {"alpha": 0.02, "association": "kendall"}, 1),
    "modelled-cusum": ("cusum", {"ar": "auto", "distribution": "empirical"}, 2),
    "modelled-sprt": ("sprt", {"ar": 1}, -2),
    "modelled-xbar": ("xbar", {"ar": 2}, 2),
    "modelled-counts": ("individuals", {"ar": 1, "distribution": "empirical", "side": "upper"}, 3),
    "sprt-upper": ("sprt", {**NORMAL, "side": "upper", "gamma": 0.3, "g": 0.3, "d": 0.5}, 1),
    "sprt-lower": ("sprt", {**NORMAL, "side": "lower", "gamma": 0.4, "g": -1}, -1),
    "sprt-both": ("sprt", {**NORMAL, "gamma": 0.25, "g": -1.5}, -0.7),
    "zigp-ewma": ("zigp-ewma", {**ZIGP, "xi": 0.3}, 2),
    "t": ("t", {"mean": 16}, 2),
    "t-clustered": ("t", {"mean": 16, "shape": 0.6, "side": "upper"}, -0.6),
    "g": ("g", {"mean": 300}, 2),
    "g-short": ("g", {"mean": 3, "side": "lower"}, 2),
    "pass-fail": ("pass-fail", {"p0": 0.1, "failure": 0, "quiet": 20}, 0.3),
    "nbe-nh": ("nbe", {**RUN, "m": 5, "r": 2}, 0.02),
    "nbe-nb-short-last-lot": ("nbe", {**RUN, "m": 7, "r": 2, "model": "nb"}, 0.02),
    "nbe-both": ("nbe", {**RUN, "m": 2, "r": 4, "side": "both", "inspected_only": True}, 0.02),
}


def history(name):
    """For the charts that cannot be designed from settings alone."""
    rng = np.random.default_rng(5)
    if name.startswith("modelled"):
        wander = np.convolve(rng.normal(size=800), 0.6 ** np.arange(20), "valid")
        if name == "modelled-counts":
            return {"counts": rng.poisson(20 * np.exp(wander / 3))}
        return {"values": wander[:, None] + rng.normal(size=(781, 4)) if "xbar" in name else wander}
    if name == "hotelling-forecast":
        wanders = [
            np.convolve(rng.normal(size=600), 0.7 ** np.arange(20), "valid") for _ in range(3)
        ]
        return {"values": np.transpose(wanders) @ rng.normal(size=(3, 3))}
    if name == "hotelling-values":
        return {"values": rng.normal(size=(200, 3)) @ rng.normal(size=(3, 3))}
    if "bins" in chart_class(EXAMPLES[name][0]).measures and name != "bivariate-zip":
        shares = (0.4, 0.3, 0.2, 0.1)
        room = Room(rate=1.5, dispersion=0.05, shares=shares, clumping=0.01, sizes=(25, 28.3))
        return dict(zip(("bins", "sizes"), room.draw(rng, 600), strict=True))
    return {}


def designed(name, arl0=40):
    chart, settings, _ = EXAMPLES[name]
    return spccharts.design(**history(name), chart=chart, settings=settings, arl0=arl0, stream=name)


@cache
def example(name, arl0=40):
    """The processes of one test run share a folder, so that each design is made only once."""
    if not (folder := os.environ.get(FOLDER_VARIABLE)):
        return designed(name, arl0)
    if not (path := Path(folder, f"{name}-{arl0}.json")).exists():
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_bytes(designed(name, arl0).to_json())
        draft.replace(path)
    return spccharts.Design.from_json(path.read_bytes())
