"""In line protocol, a stream and a timestamp name one reading."""

import random
from itertools import pairwise

import pytest

from spcstream import Point
from spcstream.engine.catalog import Catalog
from spcstream.engine.core import Engine
from spcstream.payloads.json_records import Records
from spcstream.payloads.mapping import Mapping
from tests.kafka.plant import START, sprt

INFLUX = Mapping(topic="t", format="influx")


def counted(batches):
    engine, numbers = Engine(Catalog([sprt("*")]), points=True, requests=False), []
    for batch in batches:
        records = Records()
        for number, time in batch:
            records.add_record(b"m v=%r %d" % (number / 1e6, time), mapping=INFLUX)
        events = records.judge(engine, lambda _: {})
        numbers += [round(each.reading * 1e6) for each in events if type(each) is Point]
    return numbers, engine.states["m/v"].numbering.stamps


@pytest.mark.parametrize("jitter", [0, 300_000_000], ids=["even", "uneven"])
@pytest.mark.parametrize("seed", range(5))
def test_retries_count_once_and_an_outage_can_be_filled_late(seed, jitter):
    rng = random.Random(seed)
    readings = [(n, (START + 10 * n) * 10**9 + rng.randint(0, jitter)) for n in range(600)]
    sent = [*readings[:200], *readings[300:], *readings[200:300]]
    cuts = sorted({0, *rng.sample(range(600), 30), 600})
    batches = [sent[max(a - rng.choice([0, 0, 5, 80]), 0) : b] for a, b in pairwise(cuts)]
    numbers, stamps = counted(batches)
    assert numbers == [number for number, _ in sent]
    assert len(stamps) <= (16 if jitter else 3)
    assert counted([[each] for batch in batches for each in batch]) == (numbers, stamps)


def test_a_reading_between_two_others_is_no_repeat():
    assert counted([[(n, START + time) for n, time in enumerate((10, 20, 30, 15, 15, 20))]])[0] == [
        0,
        1,
        2,
        3,
    ]
