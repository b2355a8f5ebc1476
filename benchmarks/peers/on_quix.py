"""Quix Streams, with its RocksDB state and changelog."""

import msgspec
import orjson
from job import BROKER, INPUT, NAME, OUTPUT, step
from quixstreams import Application, State

from spcstream.engine.stream_state import StreamState

app = Application(BROKER, consumer_group=NAME, auto_offset_reset="earliest", loglevel="WARNING")


def judge(value: bytes, key: bytes, _time: int, _headers: object, store: State) -> list[bytes]:
    saved = store.get_bytes("state")
    state, alarms = step(
        saved and StreamState.from_dict(orjson.loads(saved)), key.decode(), [value]
    )
    store.set_bytes("state", msgspec.json.encode(state))
    return alarms


frame = app.dataframe(app.topic(INPUT, value_deserializer="bytes"))
frame.apply(judge, stateful=True, expand=True, metadata=True).to_topic(
    app.topic(OUTPUT, value_serializer="bytes")
)
app.run()
