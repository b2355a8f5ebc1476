"""A plain Faust agent with a table write per event. It miscounts after a crash."""

from typing import Any

import faust
from job import BROKER, INPUT, NAME, OUTPUT, step_saved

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
        stream_name = key.decode()
        states[stream_name], events = step_saved(states.get(stream_name), stream_name, value)
        for event in events:
            await alarms.send(key=key, value=event)


faust.Worker(app, loglevel="ERROR").execute_from_commandline()
