"""The job that every peer runs: spcstream's own engine, with the state that the peer keeps."""

import os

import msgspec
import orjson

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


def judge(records: list[bytes]) -> list[Event]:
    events = []
    while records:
        batch, unknown = Records(), [None] * len(records)
        batch.fill(records, unknown, unknown)
        events += batch.judge(ENGINE, lambda _: {})
        records = records[len(batch.records) :]
    return events


def step(
    state: StreamState | None, stream: str, records: list[bytes]
) -> tuple[StreamState, list[bytes]]:
    """For records of one stream."""
    if state is not None:
        ENGINE.states[stream] = state
    events = judge(records)
    return ENGINE.states[stream], [event.to_json() for event in events] if events else []


def step_saved(saved: bytes | None, stream: str, record: bytes) -> tuple[bytes, list[bytes]]:
    """For a peer whose store holds bytes."""
    state = StreamState.from_dict(orjson.loads(saved)) if saved else None
    state, alarms = step(state, stream, [record])
    return msgspec.json.encode(state), alarms
