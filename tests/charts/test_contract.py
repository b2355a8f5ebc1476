"""What every chart must do. A new kind needs only an entry in examples.py."""

import math
from itertools import groupby, pairwise

import msgspec
import numpy as np
import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.examples import EXAMPLES, designed, example
from spccharts import Design, SampleError
from spccharts.contract.chart import Simulation
from spccharts.contract.samples import Sample, clean_data, clean_size, run_of
from spccharts.designing.outlook import WITHOUT_A_RATE
from spccharts.registry import KINDS

every_example = pytest.mark.parametrize("name", EXAMPLES)


def feed(name, n, seed=1):
    """In control, then shifted, with a gap now and then."""
    chart, simulation = example(name).build(), Simulation(np.random.default_rng(seed))
    samples = chart.simulate(simulation, n // 2, 0) + chart.simulate(
        simulation, n // 2, EXAMPLES[name][2]
    )
    for index in simulation.rng.choice(len(samples), len(samples) // 50):
        samples[index] = Sample(chart.measure, None)
    return chart, samples


def judge(chart, state, samples):
    """All that can be learned of each point."""
    points = []
    for is_gap, stretch in groupby(samples, lambda sample: sample.data is None):
        for run in [[gap] for gap in stretch] if is_gap else [list(stretch)]:
            if not is_gap:
                chart.check(run_of(run))
            results = chart.gap(state) if is_gap else chart.judge(state, run_of(run))
            for point, statistic in enumerate(results.statistics):
                signals = results.signals.get(point, ())
                told = [(s.direction, s.statistic, s.limit, s.cause, s.explain()) for s in signals]
                points.append(
                    {
                        "sample": run[results.samples[point] if results.samples else point],
                        "plotted": (statistic, *results.limits_at(point)),
                        "signals": told,
                        "mounting": point in results.mounting,
                        "detail": results.detail_at(point),
                        "advice": results.advice and results.advice(point),
                    }
                )
    return points


def test_every_kind_has_an_example():
    assert {chart for chart, _, _ in EXAMPLES.values()} == set(KINDS) - set(WITHOUT_A_RATE)


@every_example
def test_design_survives_json_and_is_repeatable(name):
    design = designed(name)
    assert Design.from_json(design.to_json()) == design
    assert example(name).to_json() == design.to_json()
    assert design.build().describe().endswith(".")


@every_example
@pytest.mark.parametrize("cuts", [599, 100, 5])
def test_results_are_the_same_bits_however_cut_and_with_the_state_saved_at_each_cut(name, cuts):
    chart, samples = feed(name, 600)
    unbroken, restored, found = chart.start(), chart.start(), []
    expected = judge(chart, unbroken, samples)
    places = np.random.default_rng(cuts).permutation(len(samples))[: cuts * len(samples) // 599]
    for start, stop in pairwise(sorted({0, *places.tolist(), len(samples)})):
        found += judge(chart, restored, samples[start:stop])
        restored = orjson.loads(orjson.dumps(restored))
    assert msgspec.json.encode([found, restored]) == msgspec.json.encode([expected, unbroken])
    assert any(point["signals"] for point in expected)


@every_example
def test_state_stays_bounded(name):
    chart, samples = feed(name, 6000)
    state, largest = chart.start(), 0
    for sample in samples:
        judge(chart, state, [sample])
        largest = max(largest, len(orjson.dumps(state)))
    assert largest < 3000


@every_example
@pytest.mark.parametrize("shifted", [False, True])
def test_streaming_code_has_the_stated_run_length(name, shifted):
    chart, shift = example(name).build(), EXAMPLES[name][2] * shifted
    stated = chart.run_length(shift)["arl"]
    rng, lengths = np.random.default_rng(7), []
    while len(lengths) < 1500:
        # Every run starts afresh and is followed to its signal, so none is cut short.
        state, simulation, points, signalled = chart.start(), Simulation(rng), 0, False
        while not signalled:
            results = chart.judge(
                state, run_of(chart.simulate(simulation, math.ceil(stated), shift))
            )
            signalled = [p for p, found in results.signals.items() if found[0].cause == "control"]
            points += min(signalled) + 1 if signalled else len(results.statistics)
        lengths.append(points)
    slack = (
        0.06 if chart.measure == "bins" or example(name).performance.get("arl0_is_least") else 0.005
    )  # those are simulated or approximate
    error = np.std(lengths) / math.sqrt(len(lengths))
    assert np.mean(lengths) == pytest.approx(stated, abs=3.5 * error + slack * stated)
    promised = example(name).performance
    if promised.get("arl0_is_least"):
        assert shifted or np.mean(lengths) > promised["arl0"] - 3.5 * error
    else:
        assert shifted or stated == pytest.approx(promised["arl0"], rel=1e-6)


numbers = st.floats(-1e50, 1e50) | st.integers(0, 2**53) | st.integers(0, 5)
extremes = st.tuples(
    numbers | st.lists(numbers, min_size=2, max_size=4),
    st.just(1) | st.floats(1e-50, 1e50) | st.integers(1, 3000),
    st.none() | st.floats(0, 9e10),
)


@every_example
@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(st.lists(extremes, max_size=12))
def test_any_accepted_sample_gives_finite_output(name, rows):
    chart = example(name).build()
    state = chart.start()
    for data, size, time in rows:
        try:
            sample = Sample(chart.measure, clean_data(chart.measure, data), clean_size(size), time)
            if sample.data is not None:  # an overload is a gap
                chart.check(run_of([sample]))
        except SampleError:
            continue
        for point in judge(chart, state, [sample]):
            assert all(number is None or math.isfinite(number) for number in point["plotted"])
            assert orjson.dumps(point, default=msgspec.to_builtins)
        assert orjson.loads(orjson.dumps(state)) == state
