"""Small designs and a seeded feed, and what an unbroken engine makes of them."""

import random
from functools import cache

import orjson

import spccharts
from harness.feeding import feed
from spcstream.engine.catalog import Catalog
from spcstream.engine.core import Engine

START = 1_772_442_000  # 2026-03-02T09:00:00Z


def sprt(stream="a", mean=0, **more):
    """A copy, since tests ask for hundreds and a design simulates what it will catch."""
    content = _designed(**more).to_dict()
    moved = {"stream": stream, "parameters": content["parameters"] | {"mean": float(mean)}}
    return spccharts.Design.create(**content | moved)


@cache
def _designed(**more):
    settings = {"mean": 0, "sd": 1, "gamma": 0.5, "g": 0, "h": 4, **more}
    return spccharts.design(chart="sprt", settings=settings)


def measurements(streams, length, seed=1):
    """Records as (stream, JSON), off target by enough to raise and clear alarms often."""
    rng = random.Random(seed)
    names = rng.choices(streams, k=length)
    return [(name, orjson.dumps({"value": round(rng.gauss(0.3, 1), 3)})) for name in names]


def readings(first, last, mean=180, stream="oven"):
    """Messages, a minute apart, with an sd of 1."""
    rng = random.Random(first)
    return [
        {"stream": stream, "time": START + 60 * n, "value": round(rng.gauss(mean, 1), 2)}
        for n in range(first, last)
    ]


def unbroken(designs, records):
    """The engine after the records, and its events."""
    engine = Engine(Catalog(designs))
    return engine, [event for key, value in records for event in feed(engine, value, dict, key)]
