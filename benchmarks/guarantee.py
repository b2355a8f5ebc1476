"""Does a design from a finite history reach its ARL0 of 370 for 90% of histories?

Each line designs from fresh histories with default options, and runs the streaming code on fresh
data from the true process. Its arguments, if any, are the charts to take.
"""

import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from typing import Any

import numpy as np
from scipy.signal import lfilter

import spccharts
from benchmarks.streaming import Draw, mean_run_length, reaches, share_in_words
from spccharts.contract.chart import Simulation
from spccharts.contract.samples import Sample
from spccharts.families.particles.room import ThesisRoom

RNG = np.random.default_rng(1)
HISTORIES = 60
CLOSELY = 400  # histories, which put 0.85 over three standard errors from 0.90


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


def related_sensors() -> Draw:
    latest, mixing = np.zeros(4), np.tril(np.ones((4, 4)))

    def draw(n: int) -> list[Sample]:
        nonlocal latest
        rows = lfilter([1], [1, -0.8], RNG.normal(size=(n, 4)), axis=0, zi=0.8 * latest[None])[0]
        latest = rows[-1]
        return [Sample("value", row) for row in (rows @ mixing).tolist()]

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
        ("t", "exponential", 25, known("t", mean=16), {}),
        ("g", "geometric, 1% defective", 25, known("g", mean=99), {}),
        ("pass-fail", "5% failing", 500, known("pass-fail", p0=0.05), {}),
        ("hotelling", "4 variables, AR(1) 0.8", 500, related_sensors(), {"ar": "auto"}),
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


def line(number: int, histories: int) -> str:
    RNG.bit_generator.state = np.random.default_rng(number).bit_generator.state
    chart, data, size, draw, settings = cases()[number]
    designs = (design_on(draw(size), chart=chart, settings=settings) for _ in range(histories))
    kept = [reaches(design.build(), draw, 370) for design in designs]
    return f"{chart:<17}{data:<24}{size:>8}{histories:>11}{share_in_words(kept):>17}"


def main() -> None:
    print(f"{'chart':<17}{'data':<24}{'Phase I':>8}{'histories':>11}  Pr(ARL0 >= 370)")
    lines = {
        number: CLOSELY if chart in ("t", "g", "pass-fail") or "ar" in settings else HISTORIES
        for number, (chart, *_, settings) in enumerate(cases())
        if chart in sys.argv[1:] or not sys.argv[1:]
    }
    with ProcessPoolExecutor() as processes:
        for text in processes.map(line, lines, lines.values()):
            print(text, flush=True)
    normal, shifted = known("cusum"), known("cusum", 1)
    delay = np.mean(
        [mean_run_length(design_on(normal(1000)).build(), shifted) for _ in range(HISTORIES)]
    )
    print(f"auto on 1,000 normal values finds a shift of 1 sd after {delay:.1f} points on average")


if __name__ == "__main__":
    main()
