"""Whatever JSON goes into a block comes out the same."""

import numpy as np
import orjson
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import spccharts
import spcstream
from harness.examples import EXAMPLES, example
from spcstream.store.blocks import points_in, table_of
from spcstream.store.columns import pack, unpack

FLOATS = st.floats(allow_nan=False, allow_infinity=False).map(lambda number: number + 0.0)
DECIMALS = st.builds(lambda n, d: n / 10**d, st.integers(-(10**15), 10**15), st.integers(0, 13))
SCALARS = [FLOATS, DECIMALS, st.integers(-(2**63), 2**64 - 1), st.booleans(), st.text(max_size=3)]
ANYTHING = st.recursive(
    st.one_of(st.none(), *SCALARS),
    lambda inner: st.lists(inner, max_size=6) | st.dictionaries(st.sampled_from("abc"), inner),
    max_leaves=8,
)


@settings(derandomize=True, max_examples=300, deadline=None)
@given(st.one_of(*(st.lists(kind, min_size=1, max_size=30) for kind in (*SCALARS, ANYTHING))))
def test_any_column_keeps_its_values_and_their_types(cells):
    table = {"one": cells, "alike": [*cells[:-1], cells[0]]}
    assert orjson.dumps(unpack(pack(table))) == orjson.dumps(table)


def test_a_column_that_leans_on_another_survives_a_negative_zero():
    table = {"one": [0.5, -0.0, 0.25], "other": [0.5, 1e-300, 0.25]}
    assert unpack(pack(table)) == table
    table = {"one": [0.5] * 9 + [-0.0], "other": [0.5] * 9 + [0.125]}
    assert unpack(pack(table)) == table


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_charts_points_come_back_as_they_were(name):
    design, rng, points = example(name), np.random.default_rng(1), []
    monitor = spcstream.Monitor(design, points=True)
    for n, message in enumerate(spccharts.simulate(design, 60, shift=EXAMPLES[name][2], at=40)):
        message |= {"time": 1.8e9 + n + round(rng.random(), n % 7)} if n % 11 else {}
        message |= {design.build().measure: None} if n % 25 == 24 else {}
        points += [event for event in monitor.observe(message) if type(event) is spcstream.Point]
    table = unpack(pack(table_of([(1.7e9, orjson.dumps(points))])))
    found = points_in(table, design.stream, list(range(len(points))))
    assert [point.pop("moment") == 1.7e9 for point in found] == [p.time is None for p in points]
    assert found == orjson.loads(orjson.dumps(points))
