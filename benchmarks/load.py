"""The benchmarks' feed, which is a real sensor with the design that `auto` gives it."""

import os
from collections.abc import Iterable, Iterator
from datetime import datetime
from functools import cache
from pathlib import Path
from typing import Any

import msgspec

import spccharts
import spcstream
from harness.shared import SHARED
from spcstream.messages.times import format_time

PARTITIONS, STREAMS = 4, 1000
HISTORY = 4000  # rows
START = 1_800_000_000

Record = tuple[int, bytes, bytes]  # partition, key, value


@cache
def _rows() -> list[dict[str, Any]]:
    path = SHARED / "data" / "skab_anomaly_free.csv"
    return list(spcstream.read(path, value="Accelerometer1RMS"))


@cache
def design(*, hold_rate: bool = False) -> spccharts.Design:
    history = _rows()[:HISTORY]
    times = [datetime.fromisoformat(row["time"]).timestamp() for row in history]
    values = [row["value"] for row in history]
    return spccharts.design(
        values, times=times, arl0=10_000, stream="s*", settings={"hold_rate": hold_rate}
    )


def a_design_each(streams: int, edition: int = 0) -> list[spccharts.Design]:
    content = design().to_dict()
    model = content["model"]
    own = (
        {"stream": f"s{n}", "model": model | {"mean": model["mean"] + n * 1e-12 + edition * 1e-7}}
        for n in range(streams)
    )
    return [spccharts.Design.create(**content | each) for each in own]


@cache
def _later() -> list[float]:
    """Forwards and then backwards, so that the readings repeat without a jump."""
    values = [row["value"] for row in _rows()[HISTORY:]]
    return values + values[::-1]


def reading(stream: int, number: int) -> float:
    """Each stream starts somewhere else, so that alarms come evenly."""
    later = _later()
    return later[(7919 * stream + number) % len(later)]


def records(readings: int, streams: int = STREAMS, packed: int = 1) -> Iterator[Record]:
    """A reading a second from each stream in turn, with its name, an ISO time and `seq`."""
    for first in range(0, readings // streams, packed):
        numbers = range(first, first + packed)
        times = [format_time(START + number + 0.125) for number in numbers]
        for stream in range(streams):
            values = [reading(stream, number) for number in numbers]
            data = {"times": times, "values": values}
            if packed == 1:
                data = {"time": times[0], "value": values[0]}
            message = {"stream": f"s{stream}", **data, "seq": first}
            # Not orjson, each of whose results holds on to 4 kB: a feed would take gigabytes.
            yield stream % PARTITIONS, b"s%d" % stream, msgspec.json.encode(message)


async def send(producer: Any, topic: str, feed: Iterable[Record]) -> None:
    """In whole batches, which takes a fraction of the time of a send each."""
    batches, receipts = {}, []
    for partition, key, value in feed:
        batch = batches.get(partition) or batches.setdefault(partition, producer.create_batch())
        if batch.append(key=key, value=value, timestamp=None) is None:
            receipts.append(await producer.send_batch(batch, topic, partition=partition))
            batches[partition] = producer.create_batch()
            batches[partition].append(key=key, value=value, timestamp=None)
    receipts += [
        await producer.send_batch(batch, topic, partition=p) for p, batch in batches.items()
    ]
    for receipt in receipts:
        await receipt


def cpu_seconds(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_megabytes(pid: int) -> float:
    return int(Path(f"/proc/{pid}/status").read_text().partition("VmHWM:")[2].split()[0]) / 1024
