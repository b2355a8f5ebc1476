"""One record at a time through an engine, as the plainest thing to compare batches with."""

from collections.abc import Callable

from spcstream.engine.core import Engine
from spcstream.messages.events import Event
from spcstream.payloads.json_records import Origin, Records
from spcstream.payloads.mapping import Mapping


def feed(
    engine: Engine,
    record: bytes,
    origin: Callable[[], Origin],
    key: str | None = None,
    mapping: Mapping | None = None,
    arrived: float | None = None,
) -> list[Event]:
    records = Records()
    records.add_record(record, key, mapping, arrived)
    return records.judge(engine, lambda _: origin())
