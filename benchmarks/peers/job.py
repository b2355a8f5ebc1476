"""The job that every peer runs: spcstream's own engine step, with the state that the peer keeps."""

import gc
import os

from spcstream import load_designs
from spcstream.engine.catalog import Catalog
from spcstream.engine.core import Engine
from spcstream.engine.stream_state import Track
from spcstream.payloads.json_records import feed

BROKER, INPUT, OUTPUT, NAME = (
    os.environ[f"BENCH_{n}"] for n in ("BROKER", "INPUT", "OUTPUT", "NAME")
)
gc.set_threshold(50_000, 20, 20)  # as the worker does
ENGINE = Engine(Catalog(load_designs("design.json")))


def step(track: Track | None, stream: str, record: bytes) -> tuple[Track, list[bytes]]:
    if track is not None:
        ENGINE.tracks[stream] = track
    events = feed(ENGINE, record, dict, stream)
    return ENGINE.tracks[stream], [event.to_json() for event in events] if events else []
