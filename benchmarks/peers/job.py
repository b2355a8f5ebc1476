"""The job that every peer runs: spcstream's own engine step, with the state that the peer keeps."""

import gc
import os

from spcstream import load_designs
from spcstream.engine.catalog import Catalog
from spcstream.engine.core import Engine
from spcstream.engine.stream_state import StreamState
from spcstream.payloads.json_records import feed

BROKER, INPUT, OUTPUT, NAME = (
    os.environ[f"BENCH_{n}"] for n in ("BROKER", "INPUT", "OUTPUT", "NAME")
)
gc.set_threshold(50_000, 20, 20)  # as the worker does
ENGINE = Engine(Catalog(load_designs("design.json")))


def step(state: StreamState | None, stream: str, record: bytes) -> tuple[StreamState, list[bytes]]:
    if state is not None:
        ENGINE.states[stream] = state
    events = feed(ENGINE, record, dict, stream)
    return ENGINE.states[stream], [event.to_json() for event in events] if events else []
