"""Quix Streams, with its RocksDB state and changelog."""

import orjson
from job import BROKER, INPUT, NAME, OUTPUT, step
from quixstreams import Application, State

from spcstream.engine.stream_state import StreamState

app = Application(BROKER, consumer_group=NAME, auto_offset_reset="earliest", loglevel="WARNING")


def judge(value: bytes, key: bytes, _time: int, _headers: object, state: State) -> list[bytes]:
    saved = state.get_bytes("track")
    state, alarms = step(saved and StreamState.from_dict(orjson.loads(saved)), key.decode(), value)
    state.set_bytes("track", orjson.dumps(state))
    return alarms


frame = app.dataframe(app.topic(INPUT, value_deserializer="bytes"))
frame.apply(judge, stateful=True, expand=True, metadata=True).to_topic(
    app.topic(OUTPUT, value_serializer="bytes")
)
app.run()
