"""Small designs and a seeded feed, and what an unbroken engine makes of them."""

import random

import orjson

import spccharts
from harness.feeding import feed
from spcstream.engine.catalog import Catalog
from spcstream.engine.core import Engine


def sprt(stream, mean=0, **more):
    settings = {"mean": mean, "sd": 1, "gamma": 0.5, "g": 0, "h": 4, **more}
    return spccharts.design(chart="sprt", stream=stream, settings=settings)


def measurements(streams, length, seed=1):
    """Records as (stream, JSON), off target by enough to raise and clear alarms often."""
    rng = random.Random(seed)
    names = rng.choices(streams, k=length)
    return [(name, orjson.dumps({"value": round(rng.gauss(0.3, 1), 3)})) for name in names]


def unbroken(designs, records):
    """The engine after the records, and its events."""
    engine = Engine(Catalog(designs))
    return engine, [event for key, value in records for event in feed(engine, value, dict, key)]
