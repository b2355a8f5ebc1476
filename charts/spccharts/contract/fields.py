"""Validated types for chart parameters. They also parse the text that `--set` gives."""

import re
from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from typing import Annotated, Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from pydantic import BeforeValidator, Field

from spccharts.errors import InputError

# Numbers stay within these, so that no ratio or square of them overflows.
LARGEST = 1e50
SMALLEST = 1e-50

_SECONDS = {"w": 604800.0, "d": 86400.0, "h": 3600.0, "min": 60.0, "s": 1.0}
_UNIT_NAMES = {
    **dict.fromkeys(("y", "year"), 365.25 * 86400),
    **dict.fromkeys(("w", "week"), _SECONDS["w"]),
    **dict.fromkeys(("d", "day"), _SECONDS["d"]),
    **dict.fromkeys(("h", "hour"), _SECONDS["h"]),
    **dict.fromkeys(("m", "min", "minute"), _SECONDS["min"]),
    **dict.fromkeys(("", "s", "sec", "second"), _SECONDS["s"]),
    "ms": 0.001,
}
_SWITCH = dict.fromkeys(("true", "on", "auto"), True) | dict.fromkeys(
    ("false", "off", "none"), False
)


@dataclass(frozen=True)
class About:
    """What a setting means, for `spcstream charts` and the docs."""

    meaning: str
    default: str | None = None  # in words, unless it is the field's own


def parse_duration(text: str | float | timedelta) -> float:
    """Seconds in a duration. A bare number is seconds.

    >>> parse_duration("80min"), parse_duration("30 days")
    (4800.0, 2592000.0)
    """
    if not isinstance(text, str):
        return text.total_seconds() if isinstance(text, timedelta) else text
    found = re.fullmatch(r"\s*(\d+\.?\d*|\.\d+)\s*([a-z]*)\s*", text.lower())
    unit = found and (_UNIT_NAMES.get(found[2]) or _UNIT_NAMES.get(found[2].removesuffix("s")))
    if not found or not unit or float(found[1]) == 0:
        raise InputError(f"{text!r} is not a duration; write one like 45s, 80min, 8h or 30d")
    return float(found[1]) * unit


def format_duration(seconds: float) -> str:
    """A duration in the unit that a person would choose.

    >>> format_duration(4800), format_duration(2592000)
    ('80 min', '30 d')
    """
    for unit in ("d", "h", "min", "s"):
        if seconds >= 2 * _SECONDS[unit]:
            break
    amount = seconds / _SECONDS[unit]
    return f"{amount:,.0f} {unit}" if amount >= 100 else f"{amount:.3g} {unit}"


def rise_or_fall(change: float, unit: str = "") -> str:
    """To two digits.

    >>> rise_or_fall(0.6123, " °C"), rise_or_fall(-12345)
    ('a rise of 0.61 °C', 'a fall of 12,000')
    """
    return f"a {'rise' if change > 0 else 'fall'} of {float(f'{abs(change):.2g}'):,.12g}{unit}"


def in_a_list(words: list[str], last: str = "or") -> str:
    """For a sentence.

    >>> in_a_list(["0", "42", "60"])
    '0, 42 or 60'
    """
    return f"{', '.join(words[:-1])} {last} {words[-1]}" if words[1:] else words[0]


def zone_named(name: str) -> tzinfo:
    """A zone such as Europe/Paris, or a fixed offset such as +01:00 or GMT-04:00."""
    name = re.sub(r"^\s*(UTC|GMT)\s*(?=[-+])", "", name, flags=re.I)
    try:
        if name[:1] not in "+-":
            return UTC if name == "UTC" else ZoneInfo(name)
        digits = name[1:].replace(":", "")
        hours, minutes = (digits[:-2], digits[-2:]) if len(digits) > 2 else (digits, "0")
        return timezone(
            (-1 if name[0] == "-" else 1) * timedelta(hours=int(hours), minutes=int(minutes))
        )
    except (ZoneInfoNotFoundError, ValueError, OSError, IndexError):
        raise InputError(
            f"--timezone takes a zone like Europe/Paris or +01:00, not {name!r}"
        ) from None


def listed(given: object) -> object:
    """A list from comma-separated text or from a lone number."""
    if isinstance(given, str):
        return [part.strip() for part in given.split(",")]
    return [given] if isinstance(given, int | float) else given


def on_or_off(given: object) -> object:
    """The words for a switch as a truth value. Anything else stays as it is."""
    return _SWITCH.get(str(given).lower(), given) if isinstance(given, str) else given


def _fraction(text: object) -> object:
    """Lets 48/8160 be written exactly."""
    if isinstance(text, str) and (found := re.fullmatch(r"\s*(\d+)\s*/\s*([1-9]\d*)\s*", text)):
        return int(found[1]) / int(found[2])
    return text


Real = Annotated[float, Field(ge=-LARGEST, le=LARGEST)]
Positive = Annotated[float, Field(gt=SMALLEST, le=LARGEST)]
NonNegative = Annotated[float, Field(ge=0, le=LARGEST)]
Probability = Annotated[float, BeforeValidator(_fraction), Field(gt=0, lt=1)]
Weight = Annotated[float, Field(gt=0, le=1)]
Natural = Annotated[int, Field(ge=1, le=10**12)]
Duration = Annotated[float, BeforeValidator(parse_duration), Field(gt=0, le=1e10)]
Positives = Annotated[
    tuple[Positive, ...], BeforeValidator(listed), Field(min_length=1, max_length=100)
]
Inflation = Annotated[float, Field(ge=1, le=1000)]  # of a CUSUM's limit, for autocorrelation
Side = Literal["upper", "lower", "both"]
