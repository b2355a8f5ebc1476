"""Writes the sample plant's histories, feed, designs and tutorial files into config/."""

import csv
import shutil
from collections.abc import Iterator
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np
import orjson
from scipy.signal import lfilter

from spccharts.families.counts.zigp import Zigp
from spccharts.families.particles.room import ThesisRoom
from spcstream import save_design
from spcstream.cli.plant import plant_designs

CONFIG = Path(__file__).parent.parent / "config"
DAY = datetime(2026, 3, 2)
SHIFT_START = DAY + timedelta(hours=6)

# Teoh et al. (2022), Table 6: resistivity by the time of its test.
WAFERS = {
    "09:20": "4.285",
    "10:40": "4.389 4.334 4.302 4.289",
    "12:00": "4.349 4.393 4.459 4.311 4.457 4.288 4.399 4.515 4.357 4.318 4.358 4.467",
}
# Johannssen et al. (2022), Table 14, after Chan et al.: the defective units among 8,160.
DEFECTIVE_UNITS = """
    113 218 282 505 664 792 963 1110 1184 1341 1547 1733 1808 1861 2030 2186 2337 2569 2704
    2889 3063 3263 3373 3433 3559 3809 4021 4206 4472 4517 4833 5032 5325 5375 5553 5729
    5988 6338 6424 6692 6996 7201 7227 7314 7578 7703 7879 7963
"""

CHANNELS = ("0.5um", "1um", "5um")

Message = dict[str, Any]


def message(stream: str, time: datetime, **data: Any) -> Message:
    return {"stream": stream, "time": f"{time.isoformat()}Z", **data}


def wafers() -> Iterator[Message]:
    for clock, values in WAFERS.items():
        start = datetime.combine(DAY, datetime.strptime(clock, "%H:%M").time())
        for minute, value in enumerate(values.split()):
            yield message("epi/resistivity", start + timedelta(minutes=minute), value=float(value))


def production_run() -> Iterator[Message]:
    done = 0
    for unit in [*map(int, DEFECTIVE_UNITS.split()), 8161]:
        time = SHIFT_START + timedelta(seconds=4 * unit)
        yield message("assembly/units", time, count=0, size=unit - done - 1)
        if unit <= 8160:
            yield message("assembly/units", time, count=1)
        done = unit


def simulated(
    stream: str, file: str, minutes: int, past: int, rows: list[Message]
) -> list[Message]:
    """Write the first `past` rows as history, and return the rest as the day's feed."""
    times = [SHIFT_START + timedelta(minutes=minutes * (n - past)) for n in range(len(rows))]
    with (CONFIG / "history" / file).open("w", newline="") as history:
        writer = csv.writer(history, lineterminator="\n")
        writer.writerow(["time", *rows[0]])
        writer.writerows(
            [time, *row.values()] for time, row in zip(times, rows[:past], strict=False)
        )
    return [message(stream, time, **row) for time, row in zip(times, rows, strict=True)][past:]


def furnace(rng: np.random.Generator) -> list[Message]:
    values = rng.normal(1050, 1.5, 500 + 300)
    values[500 + 140 : 500 + 170] -= 2
    rows = [{"value": round(value, 2)} for value in values.tolist()]
    return simulated("furnace/temperature", "furnace.csv", 2, 500, rows)


def defects(rng: np.random.Generator) -> list[Message]:
    usual = Zigp(2, 0.5, 1.2)
    spells = ((usual, 300 + 40), (usual.shifted(5), 20), (usual, 60))
    rows = [{"count": count} for law, n in spells for count in law.sample(rng, n).tolist()]
    return simulated("litho/defects", "defects.csv", 5, 300, rows)


def cleanroom(rng: np.random.Generator) -> list[Message]:
    """The history lists the channels as a counter does, and the feed sends them as bins."""
    usual = ThesisRoom(mean=10, edges=(0.5, 1, 5)).room()
    spells = (
        (usual, 1000 + 420),
        (usual.resized(0.4, (0.5, 1, 5)), 30),
        (usual, 90),
        (usual.scaled(19), 3),
        (usual, 57),
    )
    counts = [row for room, n in spells for row in room.draw(rng, n)[0].tolist()]
    rows = [dict(zip(CHANNELS, row, strict=True), size=28.3) for row in counts]
    feed = simulated("c205/airborne", "c205.csv", 1, 1000, rows)
    return [{"bins": [row.pop(name) for name in CHANNELS], **row} for row in feed]


def write_table(name: str, rows: list[list[Any]], delimiter: str = ",") -> None:
    with (CONFIG / "tutorial" / name).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file, delimiter=delimiter, lineterminator="\n").writerows(rows)


def oven(rng: np.random.Generator) -> None:
    """Two good weeks of a reading every ten minutes, and a week with three faults."""
    hours, past = np.arange(21 * 144) / 6, 14 * 144
    noise = lfilter([1], [1, -0.5], rng.normal(0, 0.25, len(hours)))
    values = 180 + 1.5 * np.sin(2 * np.pi * (hours - 9) / 24) + noise
    since = hours - 14 * 24
    values[(since >= 26) & (since < 28)] += 2
    frozen = (since >= 38) & (since < 42)
    values[frozen] = values[frozen][0]
    values[since >= 58] += 2.5
    times = [DAY + timedelta(minutes=10 * (n - past)) for n in range(len(hours))]
    rows = [[f"{time:%Y-%m-%d %H:%M}", f"{x:.2f}"] for time, x in zip(times, values, strict=True)]
    for name, part in (("oven-history.csv", rows[:past]), ("oven-week.csv", rows[past:])):
        write_table(name, [["Time", "Oven (°C)"], *part])


def counter_exports(rng: np.random.Generator) -> None:
    """A cubic foot every five minutes: three good days, and one with a leak and then a burst."""
    usual = ThesisRoom(mean=30, edges=(0.5, 1, 5)).room()
    spells = (
        (usual, 864 + 108),
        (usual.scaled(1), 12),
        (usual, 60),
        (usual.scaled(40), 1),
        (usual, 107),
    )
    counts = np.vstack([room.draw(rng, n)[0] for room, n in spells])
    rows = [
        [f"{DAY + timedelta(minutes=5 * (n - 864)):%Y-%m-%d %H:%M}", *np.cumsum(row[::-1])[::-1], 1]
        for n, row in enumerate(counts)
    ]
    names = ["Time", *(f">={name}" for name in CHANNELS), "Volume (ft3)"]
    for name, part in (("room-history.tsv", rows[:864]), ("room-today.tsv", rows[864:])):
        write_table(name, [["Sample counter, room C206"], names, *part], "\t")


def main() -> None:
    rng = np.random.default_rng(2026)
    feed = [*wafers(), *production_run(), *furnace(rng), *defects(rng), *cleanroom(rng)]
    feed.sort(key=lambda row: row["time"])
    (CONFIG / "feed.jsonl").write_bytes(b"".join(orjson.dumps(row) + b"\n" for row in feed))
    oven(rng)
    counter_exports(rng)
    shutil.rmtree(CONFIG / "designs", ignore_errors=True)
    for design in plant_designs():
        save_design(design, CONFIG / "designs" / f"{design.stream.replace('/', '-')}.json")


if __name__ == "__main__":
    main()
