"""A sample of `make reproduce`."""

import pytest

from benchmarks.reproduce import TABLES
from tests.support import table


@pytest.mark.parametrize("name", TABLES)
def test_a_sample_of_the_reference_agrees(name):
    rows = table(f"reference/{name}")
    step = (
        1
        if name in ("proportions_example.csv", "nbe_limits.csv", "cleanroom_copula.csv")
        else len(rows) // 6 + 1
    )
    found = [comparison for row in rows[::step] for comparison in TABLES[name](row)]
    assert found
    assert [comparison for comparison in found if not comparison.agrees] == []
