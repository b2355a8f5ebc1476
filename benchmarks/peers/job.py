"""The job that every peer runs: spcstream's own engine, with the state that the peer keeps."""

import os
from collections.abc import Iterable

from spcstream import load_designs
from spcstream.engine.catalog import Catalog
from spcstream.engine.core import Engine
from spcstream.engine.stream_state import StreamState
from spcstream.messages.events import Event
from spcstream.payloads.json_records import Records
from spcstream.process import collect_garbage_rarely

BROKER, INPUT, OUTPUT, NAME = (
    os.environ[f"BENCH_{n}"] for n in ("BROKER", "INPUT", "OUTPUT", "NAME")
)
BATCH = int(os.environ["BENCH_BATCH"])  # records
collect_garbage_rarely()  # as the worker does
ENGINE = Engine(Catalog(load_designs("design.json")))


def judge(records: Iterable[bytes]) -> list[Event]:
    batch = Records()
    for record in records:
        batch.add_record(record)
    return batch.judge(ENGINE, lambda _: {})


def step(
    state: StreamState | None, stream: str, records: Iterable[bytes]
) -> tuple[StreamState, list[bytes]]:
    """For records of one stream."""
    if state is not None:
        ENGINE.states[stream] = state
    events = judge(records)
    return ENGINE.states[stream], [event.to_json() for event in events] if events else []
