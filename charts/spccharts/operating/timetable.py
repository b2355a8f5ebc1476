"""States by the plant's clock.

>>> shifts = parse_timetable("Mon-Fri 22:00-06:00 night shift; off")
>>> saturday = 5 * 86_400
>>> state_at(shifts, saturday + 3600), state_at(shifts, saturday + 23 * 3600)
('night shift', 'off')
"""

import re
from functools import lru_cache
from typing import NamedTuple

_DAY, _WEEK = 86_400, 604_800
_DAYS = "monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"
_ONE_DAY = "|".join(f"{day[:3]}(?:{day[3:]})?" for day in _DAYS)
_DAY_RANGE = rf"(?:{_ONE_DAY})(?:-(?:{_ONE_DAY}))?"
_CLOCK = r"(?:(?:[01]?\d|2[0-3]):[0-5]\d|24:00)"
_ENTRY = re.compile(
    rf"(?:(?P<days>{_DAY_RANGE}(?:, ?{_DAY_RANGE})*) )?"
    rf"(?:(?P<start>{_CLOCK})-(?P<end>{_CLOCK}) )?(?P<state>(?!\d+[.h\d]*-\d)[^:]{{1,256}})",
    re.I,
)
_EXAMPLE = "write it as in 'Mon-Fri 06:00-22:00 run; off'"


class Spell(NamedTuple):
    start: int  # seconds since Monday's midnight
    length: int
    state: str


@lru_cache(maxsize=256)
def parse_timetable(text: str) -> tuple[Spell, ...]:
    """The first entry that covers a time holds, and the last covers all. Or a ValueError."""
    entries = [" ".join(each.split()) for each in text.split(";") if each.strip()]
    if len(entries) < 2:
        raise ValueError(f"a timetable has two entries or more; {_EXAMPLE}")
    spells = []
    for number, entry in enumerate(entries, 1):
        found = _ENTRY.fullmatch(entry)
        if not found or bool(found["days"] or found["start"]) == (number == len(entries)):
            wanted = "a state alone" if number == len(entries) else "days or hours, and a state"
            raise ValueError(f"the timetable's entry {entry!r} must be {wanted}; {_EXAMPLE}")
        start, end = (_seconds(found[name] or "0:00") for name in ("start", "end"))
        length = (end - start) % _DAY or _DAY  # hours past midnight go with the day before
        spells += [
            Spell(day * _DAY + start, length, found["state"])
            for day in _days(found["days"] or "mon-sun")
        ]
    return tuple(spells)


def state_at(timetable: tuple[Spell, ...], local: float) -> str:
    """`local` is seconds since a Monday's midnight. A spell includes its start and not its end."""
    return next(each.state for each in timetable if (local - each.start) % _WEEK < each.length)


def seconds_to_next_edge(timetable: tuple[Spell, ...], local: float) -> float:
    edges = (edge for each in timetable for edge in (each.start, each.start + each.length))
    return min((edge - local) % _WEEK or _WEEK for edge in edges)


def _seconds(clock: str) -> int:
    hours, minutes = map(int, clock.split(":"))
    return 3600 * hours + 60 * minutes


def _days(text: str) -> list[int]:
    days, short = [], [day[:3] for day in _DAYS]
    for part in text.lower().split(","):
        ends = [short.index(name.strip()[:3]) for name in part.split("-")]
        days += [(ends[0] + n) % 7 for n in range((ends[-1] - ends[0]) % 7 + 1)]
    return days
