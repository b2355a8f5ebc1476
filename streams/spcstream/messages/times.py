"""Times in messages: ISO 8601 or epoch numbers in, ISO 8601 UTC out, seconds in between."""

from datetime import UTC, datetime, timedelta
from functools import lru_cache

from spccharts import SampleError
from spccharts.contract.samples import shown

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
# As seconds this is the year 5138, as milliseconds 1973: no feed means the first.
MILLISECONDS_FROM = 1e11
_EARLIEST = (datetime(1000, 1, 1, tzinfo=UTC) - _EPOCH).total_seconds()


def parse_time(time: object) -> float:
    """Seconds since 1970. A time without a zone is UTC."""
    if type(time) is int and 0 <= time < 1e14:  # the usual case on a fast feed
        return time / 1000 if time >= MILLISECONDS_FROM else float(time)
    if isinstance(time, str):
        try:
            time = datetime.fromisoformat(time)
        except ValueError:
            raise _not_a_time(time) from None
    if isinstance(time, datetime):
        seconds = (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
    elif isinstance(time, int | float) and not isinstance(time, bool) and abs(time) < 1e15:
        seconds = round(time / 1000 if time >= MILLISECONDS_FROM else float(time), 6)
    else:
        raise _not_a_time(time)
    if not _EARLIEST <= seconds < MILLISECONDS_FROM:
        raise _not_a_time(time)
    return seconds


@lru_cache(maxsize=256)  # streams that are sampled together share their times
def format_time(seconds: float | None) -> str | None:
    if seconds is None:
        return None
    return (_EPOCH + timedelta(seconds=seconds)).isoformat().replace("+00:00", "Z")


def _not_a_time(time: object) -> SampleError:
    return SampleError(
        f"time {shown(time)} is neither ISO 8601 nor epoch seconds or milliseconds", "time"
    )
