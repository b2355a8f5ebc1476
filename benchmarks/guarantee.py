"""Does a design from a finite history reach its ARL0 of 370 for 90% of histories?

Each line designs from fresh histories with default options, and runs the streaming code on fresh
data from the true process. Its argument is the number of histories a line.
"""

import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

import spccharts
from benchmarks.streaming import Draw, mean_run_length, reaches, share_in_words
from spccharts.contract.chart import Simulation
from spccharts.contract.samples import Sample
from spccharts.families.particles.room import ThesisRoom

RNG = np.random.default_rng(1)


def known(chart: str, shift: float = 0, **settings: Any) -> Draw:
    truth = spccharts.design(chart=chart, settings=settings).build()
    return partial(truth.simulate, Simulation(RNG), shift=shift)


def values(draw: Callable[[int], Any]) -> Draw:
    return lambda n: [Sample("value", value) for value in draw(n).tolist()]


def autocorrelated(phi: float, sample: Callable[[float], Sample]) -> Draw:
    latest = 0.0

    def draw(n: int) -> list[Sample]:
        nonlocal latest
        return [sample(latest := phi * latest + noise) for noise in RNG.normal(size=n).tolist()]

    return draw


def cases() -> list[tuple[str, str, int, Draw, dict[str, Any]]]:
    normal, zigp = known("cusum"), known("zigp-c", omega=0.4, phi=1.3, **{"lambda": 3})
    rates = known("two-component-u", centre=4, between_variance=1, size="5,20")
    counts = autocorrelated(0.8, lambda x: Sample("count", int(RNG.poisson(8 * np.exp(x / 3)))))
    run = {"lot_size": 200, "model": "nb", "m": 1, "r": 4}
    return [
        *((chart, "normal", 100, normal, {}) for chart in ("individuals", "cusum", "ewma", "sprt")),
        ("xbar", "normal, 5 a subgroup", 30, known("xbar", n=5), {}),
        *(
            (f"zigp-{chart}", "ZIGP(3, 0.4, 1.3)", 250, zigp, {})
            for chart in ("cusum", "ewma", "c")
        ),
        ("p", "binomial", 50, known("p", centre=0.05, size="200,400"), {}),
        ("laney-p", "over-dispersed", 100, known("laney-p", centre=0.1, sigma_z=3, size=2000), {}),
        ("two-component-u", "over-dispersed", 100, rates, {}),
        ("nbe", "2% defective, 25 lots", 25, known("nbe", p0=0.02, **run), run),
        ("hotelling", "3 normal variables", 200, values(lambda n: RNG.normal(size=(n, 3))), {}),
        (
            "generalized-p",
            "the thesis's, mean 10",
            250,
            partial(ThesisRoom(mean=10).room().samples, RNG),
            {},
        ),
        ("auto", "normal", 1000, normal, {}),
        ("auto", "Student's t, 4 df", 1000, values(lambda n: RNG.standard_t(4, n)), {}),
        ("auto", "log-normal", 1000, values(lambda n: RNG.lognormal(size=n)), {}),
        ("auto", "AR(1), 0.9", 1000, autocorrelated(0.9, partial(Sample, "value")), {}),
        ("auto", "autocorrelated counts", 1000, counts, {}),
    ]


def design_on(samples: list[Sample], **request: Any) -> spccharts.Design:
    name = {"value": "values", "count": "counts", "bins": "bins"}[samples[0].measure]
    request |= {name: [s.data for s in samples], "sizes": [s.size for s in samples]}
    return spccharts.design(**request)


def main() -> None:
    histories = int(sys.argv[1]) if sys.argv[1:] else 60
    print(f"{'chart':<17}{'data':<24}{'Phase I':>8}  Pr(ARL0 >= 370)")
    for chart, data, size, draw, settings in cases():
        designs = (design_on(draw(size), chart=chart, settings=settings) for _ in range(histories))
        kept = [reaches(design.build(), draw, 370) for design in designs]
        print(f"{chart:<17}{data:<24}{size:>8}{share_in_words(kept):>17}", flush=True)
    normal, shifted = known("cusum"), known("cusum", 1)
    delay = np.mean(
        [mean_run_length(design_on(normal(1000)).build(), shifted) for _ in range(histories)]
    )
    print(f"auto on 1,000 normal values finds a shift of 1 sd after {delay:.1f} points on average")


if __name__ == "__main__":
    main()
