"""What every chart must do. A new kind needs only an entry in examples.py."""

import math

import numpy as np
import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from harness.examples import EXAMPLES, example
from spccharts import Design, SampleError
from spccharts.contract.chart import Simulation
from spccharts.contract.samples import Sample, clean_data, clean_size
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


def judge(chart, state, sample):
    if sample.data is None:
        return chart.gap(state)
    chart.check(sample)
    return chart.step(state, sample)


def test_every_kind_has_an_example():
    assert {chart for chart, _, _ in EXAMPLES.values()} == set(KINDS) - {
        "class-limits"
    }  # it has no run length


@every_example
def test_design_survives_json_and_is_repeatable(name):
    design = example(name)
    assert Design.from_json(design.to_json()) == design
    assert example.__wrapped__(name).to_json() == design.to_json()
    assert design.build().describe().endswith(".")


@every_example
def test_state_survives_json_at_every_point(name):
    chart, samples = feed(name, 600)
    unbroken, restored, signals = chart.start(), chart.start(), 0
    for sample in samples:
        expected = judge(chart, unbroken, sample)
        assert judge(chart, restored, sample) == expected
        restored = orjson.loads(orjson.dumps(restored))
        signals += sum(len(reading.signals) for reading in expected)
    assert signals > 0


@every_example
def test_state_stays_bounded(name):
    chart, samples = feed(name, 6000)
    state, largest = chart.start(), 0
    for sample in samples:
        judge(chart, state, sample)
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
            for sample in chart.simulate(simulation, math.ceil(stated), shift):
                for reading in () if signalled else chart.step(state, sample):
                    points += not signalled
                    signalled = signalled or any(s.cause == "control" for s in reading.signals)
                if signalled:
                    break
        lengths.append(points)
    slack = (
        0.06 if chart.measure == "bins" or example(name).model else 0.005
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
            chart.check(sample)
        except SampleError:
            continue
        for reading in chart.step(state, sample):
            plotted = (reading.statistic, reading.lcl, reading.ucl)
            assert all(number is None or math.isfinite(number) for number in plotted)
            assert orjson.dumps(reading)
        assert orjson.loads(orjson.dumps(state)) == state
