"""Quix Streams, with its RocksDB state and changelog."""

from job import BROKER, INPUT, NAME, OUTPUT, step_saved
from quixstreams import Application, State

app = Application(BROKER, consumer_group=NAME, auto_offset_reset="earliest", loglevel="WARNING")


def judge(value: bytes, key: bytes, _time: int, _headers: object, store: State) -> list[bytes]:
    saved, alarms = step_saved(store.get_bytes("state"), key.decode(), value)
    store.set_bytes("state", saved)
    return alarms


frame = app.dataframe(app.topic(INPUT, value_deserializer="bytes"))
frame.apply(judge, stateful=True, expand=True, metadata=True).to_topic(
    app.topic(OUTPUT, value_serializer="bytes")
)
app.run()
