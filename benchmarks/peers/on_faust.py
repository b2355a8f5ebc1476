"""A plain Faust agent with a table write per event. It miscounts after a crash."""

from typing import Any

import faust
import msgspec
import orjson
from job import BROKER, INPUT, NAME, OUTPUT, step

from spcstream.engine.stream_state import StreamState

app = faust.App(
    NAME, broker=f"kafka://{BROKER}", store="memory://", web_enabled=False, topic_partitions=4
)
records, alarms = (
    app.topic(name, key_serializer="raw", value_serializer="raw") for name in (INPUT, OUTPUT)
)
states = app.Table("states", key_type=str, value_type=bytes)


@app.agent(records)
async def judge(stream: Any) -> None:
    async for key, value in stream.items():
        saved = states.get(name := key.decode())
        state, events = step(saved and StreamState.from_dict(orjson.loads(saved)), name, [value])
        states[name] = msgspec.json.encode(state)
        for event in events:
            await alarms.send(key=key, value=event)


faust.Worker(app, loglevel="ERROR").execute_from_commandline()
