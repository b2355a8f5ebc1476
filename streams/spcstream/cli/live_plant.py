"""The sample plant running live: each stream from its own model, with faults that come and go."""

import asyncio
import time
from itertools import count

import numpy as np
import orjson

from spccharts import Design
from spccharts.contract.chart import Simulation
from spcstream.service import Incoming, Service

_PAST = 120  # points already there at the start
_CYCLE, _FAULT = 150, 12  # in points, at one a second
_LOT_EVERY = 5


async def feed_plant(designs: list[Design], service: Service) -> None:
    charts, began = [design.build() for design in designs], time.time()
    sources = [Simulation(np.random.default_rng(number)) for number in range(len(designs))]
    for tick in count(-_PAST):
        await asyncio.sleep(began + tick - time.time())
        records = []
        for number, (design, chart) in enumerate(zip(designs, charts, strict=True)):
            faulty = tick >= 0 and (tick - 5 - 25 * number) % _CYCLE < _FAULT
            if chart.point_per_sample or tick % _LOT_EVERY == 0:
                for sample in chart.simulate(sources[number], 1, chart.shifts()[-1] * faulty):
                    message = {
                        "time": began + tick,
                        sample.measure: sample.data,
                        "size": sample.size,
                    }
                    records.append(Incoming(orjson.dumps(message), {}, design.stream))
        await service.ingest(records)
