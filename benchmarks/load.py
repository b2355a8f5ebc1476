"""The benchmark's feed, and what a process has used."""

import os
import random
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import orjson

import spccharts

PARTITIONS = 4
DESIGN = spccharts.design(chart="cusum", stream="s*", settings={"mean": 0, "sd": 1}, arl0=2000)

Record = tuple[int, bytes, bytes]  # partition, key, value


def records(
    count: int, streams: int = 1000, packed: int = 1, time: int = 1_800_000_000_000
) -> Iterator[Record]:
    rng = random.Random(time)
    for number in range(count):
        stream, when = number % streams, time + number // streams * packed
        message: dict[str, Any] = {"time": when, "value": round(rng.gauss(), 3)}
        if packed > 1:
            values = [round(rng.gauss(), 3) for _ in range(packed)]
            message = {"times": list(range(when, when + packed)), "values": values}
        yield stream % PARTITIONS, b"s%d" % stream, orjson.dumps(message)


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
