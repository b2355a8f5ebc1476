"""Quix Streams, with its RocksDB state and changelog."""

from job import BROKER, INPUT, NAME, OUTPUT, step
from quixstreams import Application, State

from spcstream.engine.track import Track

app = Application(BROKER, consumer_group=NAME, auto_offset_reset="earliest", loglevel="WARNING")


def judge(value: bytes, key: bytes, _time: int, _headers: object, state: State) -> list[bytes]:
    saved = state.get("track")
    track, alarms = step(saved and Track.from_dict(saved), key.decode(), value)
    state.set("track", track)
    return alarms


frame = app.dataframe(app.topic(INPUT, value_deserializer="bytes"))
frame.apply(judge, stateful=True, expand=True, metadata=True).to_topic(
    app.topic(OUTPUT, value_serializer="bytes")
)
app.run()
