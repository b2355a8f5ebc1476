"""Times in messages: ISO 8601 or epoch numbers in, ISO 8601 UTC out, seconds in between."""

import math
import re
from contextlib import suppress
from datetime import UTC, datetime, timedelta, tzinfo
from functools import lru_cache
from itertools import repeat
from operator import sub
from typing import Any, NamedTuple

from spccharts import SampleError
from spccharts.contract.samples import shown

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAIVE_EPOCH = datetime(1970, 1, 1)
# As seconds this is the year 5138, as milliseconds 1973: no feed means the first.
MILLISECONDS_FROM = 1e11
_from_iso = datetime.fromisoformat
_MANY = 24  # times, from which numpy repays the cost of calling it
_USUAL_FORM = re.compile(r"(\d{4}-\d\d-\d\d[T ]\d\d:\d\d:\d\d(\.\d{1,6})?)(Z|[-+]\d\d:\d\d)?", re.A)
_SHAPE = bytes.maketrans(b"123456789", b"0" * 9)
_LAST_MILLISECOND = 10**14
_UNITS = (10**17, 10**9), (_LAST_MILLISECOND, 10**6), (MILLISECONDS_FROM, 1000), (-math.inf, 1)
_EPOCH_NUMBER = re.compile(r"\d{9,20}(\.\d*)?", re.A)
_SPELT = re.compile(r"(20\d\d[01]\d[0-3]\d)([0-2]\d[0-5]\d(?:[0-5]\d)?)", re.A)
_EARLIEST = (datetime(1000, 1, 1, tzinfo=UTC) - _EPOCH).total_seconds()


class Span(NamedTuple):
    """A stretch of time in seconds since 1970, with both its ends."""

    start: float = -math.inf
    end: float = math.inf

    @classmethod
    def of(cls, start: object, end: object) -> "Span":
        """From times as a user writes them. An end that is None or empty is open."""
        span = cls(_bound(start, -math.inf), _bound(end, math.inf))
        if span.start > span.end:
            raise SampleError(f"the span ends at {end}, before it starts at {start}", "time")
        return span


def _bound(time: object, absent: float) -> float:
    if time is None or time == "":
        return absent
    if isinstance(time, str) and re.fullmatch(r"\d{1,15}(\.\d+)?", time, re.A):
        return parse_time(float(time))
    # In a query, the + of a zone arrives as a space unless it was escaped.
    return parse_time(
        re.sub(r"(:\d\d(?:\.\d+)?) (?=\d\d:?\d\d$)", r"\1+", time)
        if isinstance(time, str)
        else time
    )


def parse_time(time: object) -> float:
    """Seconds since 1970. A time without a zone is UTC."""
    if isinstance(time, str):
        time = _from_text(time)
    if isinstance(time, datetime):
        seconds = (time - (_NAIVE_EPOCH if time.tzinfo is None else _EPOCH)).total_seconds()
    elif type(time) is int and 0 <= time < _LAST_MILLISECOND:
        return time / 1000 if time >= MILLISECONDS_FROM else float(time)
    elif isinstance(time, int | float) and not isinstance(time, bool) and abs(time) < 1e20:
        seconds = round(time / next(unit for least, unit in _UNITS if time >= least), 6)
    else:
        raise _not_a_time(time)
    if not _EARLIEST <= seconds < MILLISECONDS_FROM:
        raise _not_a_time(time)
    return seconds


def _from_text(text: str) -> datetime | float:
    """Nine digits or more are an epoch number, unless they spell a date and a time of day."""
    try:
        if text[4:5] == "-" or not _EPOCH_NUMBER.fullmatch(text):
            return _from_iso(text)
        if spelt := _SPELT.fullmatch(text):
            return _from_iso("T".join(spelt.groups()))
        return int(text) if text.isdigit() else float(text)
    except ValueError:
        raise _not_a_time(text) from None


def in_zone(time: object, zone: tzinfo, near: float | None) -> object:
    """Give a time that has no zone this one. Of the hour that comes twice, it takes the one `near`."""
    with suppress(SampleError, OverflowError):
        moment = _from_text(time) if isinstance(time, str) else None
        if isinstance(moment, datetime) and moment.tzinfo is None:
            both = (moment.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
            return min(
                both, key=lambda each: abs(parse_time(each) - near) if near else 0
            ).isoformat()
    return time


def parse_times(times: list[Any]) -> list[Any]:
    """`parse_time` for a column, in which None is no time. It is quick where they are all alike."""
    if type(times[0]) is int and {*map(type, times)} == {int}:
        ordered = sorted(times)
        if MILLISECONDS_FROM <= ordered[0] <= ordered[-1] < _LAST_MILLISECOND:
            return [time / 1000 for time in times]
    try:
        return parse_iso_times(times)
    except (ValueError, TypeError):
        return [None if time is None else parse_time(time) for time in times]


def parse_iso_times(texts: list[str]) -> list[float]:
    """Raises ValueError or TypeError unless all are ISO 8601, and all or none have a zone."""
    if len(texts) >= _MANY and (alike := _parse_alike("\n".join(texts), len(texts))):
        return list(alike)
    if {text[4:5] for text in texts} != {"-"}:
        raise ValueError("some may be epoch numbers")
    moments = list(map(_from_iso, texts))
    epoch = _EPOCH if moments[0].tzinfo else _NAIVE_EPOCH
    seconds = list(map(timedelta.total_seconds, map(sub, moments, repeat(epoch))))
    ordered = sorted(seconds)  # quicker than min and max, since they come nearly in order
    if not _EARLIEST <= ordered[0] <= ordered[-1] < MILLISECONDS_FROM:
        raise ValueError("out of range")
    return seconds


@lru_cache(maxsize=2)  # streams that are sampled together share their times
def _parse_alike(lines: str, n: int) -> list[float] | None:
    """In half the time, if they differ from the first only in the digits of date and time."""
    import numpy as np

    if not (form := _USUAL_FORM.fullmatch(text := lines[: lines.find("\n")])):
        return None
    joined, first = f"{lines}\n".encode(), f"{text}\n".encode()
    if joined.translate(_SHAPE) != first.translate(_SHAPE) * n:
        return None
    if joined[:: len(first)] + joined[1 :: len(first)] != b"2" * n + b"0" * n:
        return None  # far from this century, a float cannot hold the microseconds
    if len(zone := first[form.end(1) :]) > 2 and joined.count(zone) != n:
        return None
    local = np.ndarray(n, f"S{form.end(1)}", joined, 0, len(first))
    microseconds = local.astype("datetime64[us]").view(np.int64)
    if len(zone) > 2:
        microseconds -= (_from_iso(text).utcoffset() or timedelta()) // timedelta.resolution
    seconds: list[float] = (microseconds / 1e6).tolist()
    return seconds


@lru_cache(maxsize=256)  # streams that are sampled together share their times
def format_time(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return (_NAIVE_EPOCH + timedelta(0, seconds)).isoformat() + "Z"


def _not_a_time(time: object) -> SampleError:
    return SampleError(f"time {shown(time)} is neither ISO 8601 nor an epoch number", "time")
