"""particle-cusum on the thesis's generator, with 7 intervals and a variance of twice the mean.

Its argument is the number of Phase I samples behind each line.
"""

import sys
from functools import partial

import numpy as np

import spccharts
from benchmarks.streaming import mean_run_length, reaches, share_in_words
from spccharts.families.particles.room import ThesisRoom

ROOMS = [(mean, 0.0, size) for mean in (0.2, 10, 100) for size in (250, 2500)] + [(100, 0.02, 2500)]


def line(mean: float, clumping: float, history: int, samples: int) -> str:
    thesis, rng = ThesisRoom(mean=mean, clumping=clumping), np.random.default_rng(history)
    room, settings = thesis.room(), {"edges": thesis.bin_edges}
    usual, smaller, doubled = (
        partial(r.samples, rng) for r in (room, thesis.room(-0.1), room.scaled(1))
    )
    kept, delays = [], []
    for _ in range(samples):
        counts = room.draw(rng, history)[0]
        design = spccharts.design(bins=counts, chart="particle-cusum", settings=settings)
        chart = design.build()
        kept.append(reaches(chart, usual, 370))
        resized = mean_run_length(chart, smaller) if design.parameters["tilt"] else np.nan
        delays.append((resized, mean_run_length(chart, doubled)))
    thesis_chart = spccharts.design(bins=counts, chart="generalized-p", settings={"alpha": 0.0027})
    size_delay, count_delay = np.mean(delays, axis=0)
    return (
        f"{mean:>6g}{clumping:>10g}{history:>9}{share_in_words(kept):>17}{size_delay:>12.1f}"
        f"{count_delay:>13.1f}{mean_run_length(thesis_chart.build(), usual, 400):>20.1f}"
    ).replace("nan", "  -")


def main() -> None:
    samples = int(sys.argv[1]) if sys.argv[1:] else 60
    print("  mean  clumping  history  Pr(ARL0 >= 370)  ARL mu 0.4  ARL doubled  generalized-p ARL0")
    for room in ROOMS:
        print(line(*room, samples), flush=True)


if __name__ == "__main__":
    main()
