"""The sample plant running live, with faults that come and go."""

import asyncio
import time
from collections.abc import Iterable
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import orjson

from spccharts import Design
from spccharts.contract.chart import Simulation
from spcstream.cli.output import note
from spcstream.cli.plant import OVEN, OVEN_HISTORY, OVEN_RATE, OVEN_WEEK
from spcstream.design_choices import Learning
from spcstream.inputs.files.reader import Reader
from spcstream.inputs.files.rows import Row
from spcstream.service import Incoming, Service
from spcstream.store.queries import Queries
from spcstream.store.schema import FILE_NAME

_PAST = 120  # points already there at the start
_CYCLE, _FAULT = 150, 12  # in points, at one a second
_LOT_EVERY = 5
_DAY = 86_400
_DRYER, _OVEN = "dryer/humidity", str(OVEN.stream)

LEARNING = Learning.model_validate(
    {
        "rules": [
            {
                "stream": _OVEN,
                "learn": "13d",
                "false_alarm_every": OVEN_RATE,
                "settings": {"unit": "°C"},
            },
            {"stream": _DRYER, "learn": _PAST + 60, "arl0": 10_000},
        ]
    }
)


async def feed_plant(designs: list[Design], data: Path, service: Service) -> None:
    await asyncio.gather(_feed_each_second(designs, service), _feed_oven(data, service))


async def _feed_each_second(designs: list[Design], service: Service) -> None:
    """Each designed stream comes from its own model."""
    charts, began = [design.build() for design in designs], time.time()
    sources = [Simulation(np.random.default_rng(number)) for number in range(len(designs))]
    dryer, humidity = np.random.default_rng(0), 0.0
    for tick in count(-_PAST):
        await asyncio.sleep(began + tick - time.time())
        if tick % _CYCLE < _CYCLE - 50 or tick < 0:  # otherwise it is stuck
            humidity = round(dryer.normal(35, 0.8), 2)
        records = [_record(_DRYER, began + tick, value=humidity)]
        for number, (design, chart) in enumerate(zip(designs, charts, strict=True)):
            faulty = tick >= 0 and (tick - 5 - 25 * number) % _CYCLE < _FAULT
            if chart.point_per_sample or tick % _LOT_EVERY == 0:
                for sample in chart.simulate(sources[number], 1, chart.shifts()[-1] * faulty):
                    fields: dict[str, Any] = {sample.measure: sample.data, "size": sample.size}
                    records.append(_record(design.stream, began + tick, **fields))
        await service.ingest(records)


async def _feed_oven(data: Path, service: Service) -> None:
    """The tutorial's three weeks, moved by whole days to end today. Then that day repeats."""
    history, week = _readings(OVEN_HISTORY), _readings(OVEN_WEEK)
    offset = (time.time() // _DAY - week[-1][0] // _DAY) * _DAY
    await service.ingest(_moved(history, offset))
    while not await asyncio.to_thread(Queries(data / FILE_NAME).versions, _OVEN):
        await asyncio.sleep(0.5)
    past = [each for each in week if each[0] + offset < time.time()]
    await service.ingest(_moved(past, offset))
    coming = week[len(past) :]
    while True:
        for reading in coming:
            await asyncio.sleep(reading[0] + offset - time.time())
            await service.ingest(_moved([reading], offset))
        coming, offset = [each for each in week if each[0] > week[-1][0] - _DAY], offset + _DAY


def _readings(file: Path) -> list[tuple[float, Any]]:
    rows = (row.observation for row in Reader(str(file), OVEN, note) if isinstance(row, Row))
    return [(each.time or 0, each.data) for each in rows]


def _moved(readings: Iterable[tuple[float, Any]], offset: float) -> list[Incoming]:
    return [_record(_OVEN, moment + offset, value=value) for moment, value in readings]


def _record(stream: str, moment: float, **fields: Any) -> Incoming:
    return Incoming(orjson.dumps({"time": moment, **fields}), {}, stream)
