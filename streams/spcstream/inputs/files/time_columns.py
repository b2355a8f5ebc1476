"""Which of a table's columns tell the time, and in which zone."""

import re
from contextlib import suppress
from datetime import UTC, tzinfo

from spccharts import InputError
from spccharts.contract.fields import zone_named
from spcstream.inputs.files.cells import is_time
from spcstream.inputs.files.source import Note
from spcstream.inputs.files.table_layout import TableLayout
from spcstream.messages.words import bare

_TIME_OF_DAY = re.compile(
    r"\d\d?:\d\d(:\d\d([.,]\d+)?)? ?([AP]\.?M\.?)?\s*(Z|UTC|GMT)?\s*([-+][\d:]+)?", re.I
)
_HAS_CLOCK = re.compile(r"\d:\d\d|\d[T ]\d\d\.?\d\d")
_MIDNIGHT = re.compile(r"[T ]00:00:00$")  # a spreadsheet gives a date one
_DURATION = re.compile(
    r"period|duration|elapsed|interval|delay|hold|length|dauer|run ?time|up ?time", re.I
)
_ZONE_COLUMNS = "timezone", "tz", "zone offset", "utc offset"
_OFFSET = r"[-+]\d\d?(?::?\d\d)?"
_ZONE = re.compile(
    rf"\b(?:UTC|GMT)\s*(?:{_OFFSET})?|(?<=[(\[]){_OFFSET}(?=[)\]])|\b[A-Z][a-z]+(?:/[A-Z][A-Za-z_]+)+"
)
# These stand for several zones, or for one that may or may not change its clocks.
_VAGUE_ZONE = re.compile(
    r"\b([CEW]ES?T|[ECMP][SD]T|BST|IST|JST|MES?Z|A[ECW][SD]T)\b|\(UTC[-+][\d:]+\) [A-Z]\w+"
)
_ENOUGH = 0.9  # of a column's cells


def time_columns(table: TableLayout, given: str | None, note: Note) -> list[int]:
    """In the order in which their cells make one time."""
    header = table.header
    if given and given.lower() == "none" and not header.matches(given):
        return []
    if given:
        chosen = header.find_all(given, "--time")
        if others := [header.names[p] for p in _completed(table, chosen) if p not in chosen]:
            note(f"{' and '.join(others)} seems to be part of the time too; see --time DATE,TIME")
        return chosen
    named = _by_name(table)
    found = _completed(table, named or _first_dates(table))
    if found != named:
        note(f"the time is taken from {' and '.join(header.names[p] for p in found)}; see --time")
    if len(found) == 1 and header.matches("hour") and not _has_clock(table, found[0]):
        note("the hour is in a column of its own, and is not read; see --time and --time-format")
    return found


def zone_in(table: TableLayout, places: list[int], note: Note) -> tzinfo:
    """That which the table names for times that have none of their own; else UTC."""
    last = table.filled(places[-1])[:5]
    if all(
        re.search(rf"(Z|UTC|GMT|\d:\d\d.*{_OFFSET}|^{_OFFSET})$|^[\d.]+$", bare(c)) for c in last
    ):
        return UTC
    said = [row[p] for row in (table.header.names, *table.units) for p in places if p < len(row)]
    said += [line for line in table.banner if re.search(r"time ?zone|zeitzone|\btz\b", line, re.I)]
    for place in (p for name in _ZONE_COLUMNS for p in table.header.matches(name)):
        said += dict.fromkeys(table.filled(place))
    zones = {}
    for text in said:
        for name in _ZONE.findall(text):
            with suppress(InputError):
                zones[name] = zone_named(re.sub(r"^GMT\s*$", "UTC", name).strip())
    vague = next(filter(None, map(_VAGUE_ZONE.search, said)), None)
    if len(set(zones.values())) > 1 or (vague and (not zones or vague[0].startswith("("))):
        named = vague[0] if vague else " and ".join(zones)
        raise InputError(
            f"{table.name} gives its zone as {named}; settle it with --timezone, such as Europe/Paris"
        )
    for name, zone in zones.items():
        if zone is not UTC:
            note(f"the times are read in the zone {name}, which the file names; see --timezone")
        return zone
    return UTC


def _by_name(table: TableLayout) -> list[int]:
    header = table.header
    whole, day = header.usual("timestamp", "datetime"), header.usual("date")
    named = [whole] if whole is not None else [day, header.usual("time")]
    found = [place for place in named if place is not None]
    # A `time` that holds the date already needs no `date`.
    return found[1:] if found[1:] and all(len(c) > 15 for c in table.filled(found[1])) else found


def _first_dates(table: TableLayout) -> list[int]:
    return next(([p] for p in range(len(table.header.names)) if _holds_dates(table, p)), [])


def _completed(table: TableLayout, places: list[int]) -> list[int]:
    """A date with its time of day, a time of day with its date, and either with what follows it."""
    if len(places) == 1 and _holds(table, places[0], _TIME_OF_DAY):
        dates = [
            p
            for p in range(len(table.header.names))
            if _holds_dates(table, p) and not _has_clock(table, p)
        ]
        dates = [p for p in dates if not re.search("cal|due|exp", table.header.names[p], re.I)]
        places = sorted(dates, key=lambda p: abs(p + 0.9 - places[0]))[:1] + places
    elif len(places) == 1 and _holds_dates(table, places[0]) and not _has_clock(table, places[0]):
        places = places + _times_of_day(table, places[0])[:1]
    if places and _holds(table, places[-1] + 1, re.compile("[AP]M", re.I)):
        places = [*places, places[-1] + 1]
    offsets = (p for name in _ZONE_COLUMNS for p in table.header.matches(name))
    return (
        places
        + [p for p in offsets if places and _holds(table, p, re.compile(r"[-+]\d\d:?\d\d"))][:1]
    )


def _times_of_day(table: TableLayout, date: int) -> list[int]:
    """The likeliest first: one that changes, is no end, and follows the date."""
    names = table.header.names
    found = [
        p
        for p, name in enumerate(names)
        if _holds(table, p, _TIME_OF_DAY) and not _DURATION.search(name)
    ]

    def unlikeness(place: int) -> tuple[bool, bool, float]:
        is_end = bool(re.search("end|stop|finish", names[place], re.I))
        return len(set(table.filled(place))) == 1, is_end, abs(place - date - 0.9)

    return sorted(found, key=unlikeness)


def _holds(table: TableLayout, place: int, form: re.Pattern[str]) -> bool:
    cells = table.filled(place)[:20]
    return sum(bool(form.fullmatch(bare(cell))) for cell in cells) >= _ENOUGH * len(cells) > 0


def _holds_dates(table: TableLayout, place: int) -> bool:
    cells = table.filled(place)[:20]
    dates = sum(is_time(c) and len(c) >= 6 and ":" not in c.strip()[:3] for c in cells)
    return dates >= _ENOUGH * len(cells) > 0


def _has_clock(table: TableLayout, place: int) -> bool:
    return any(_HAS_CLOCK.search(_MIDNIGHT.sub("", bare(cell))) for cell in table.filled(place))
