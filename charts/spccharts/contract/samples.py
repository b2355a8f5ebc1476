"""What a chart is given: samples, and in Phase II a run of them as columns."""

import math
from collections.abc import Sequence
from typing import Any, Literal

from msgspec import Struct

from spccharts.contract.fields import LARGEST, SMALLEST
from spccharts.errors import SampleError

Measure = Literal["value", "count", "bins"]

MAX_COUNT = 2**53
MAX_LIST = 10_000
UNCOUNTABLE = 999_999_999  # stands for a count that is too numerous to count, so that it alarms
# Instruments write 9.9E+37 for an overload, and loggers the largest 32-bit number for a fault.
LEAST_OVERLOAD, _MOST_OVERLOAD = 9.9e36, 3.41e38
_NUMBERS, _LISTS = (int, float), (list, tuple)


class Sample(Struct, gc=False):
    """One observation's data, in the field that `measure` names. None there is a gap."""

    measure: Measure
    data: Any  # value: a float or a list of them; count: an int; bins: a list of ints
    size: float = 1.0
    time: float | None = None  # seconds since 1970 UTC


class Run(Struct, gc=False):
    """One or more samples of a stream, in order, as columns."""

    data: list[Any]
    sizes: list[float]
    times: list[float | None]


def run_of(samples: Sequence[Sample]) -> Run:
    return Run([s.data for s in samples], [s.size for s in samples], [s.time for s in samples])


def run_with(*data: Any, size: float = 1.0) -> Run:
    """Samples of one size, without times."""
    return Run(list(data), [size] * len(data), [None] * len(data))


def clean_data(measure: Measure, data: object) -> Any:
    """The data as a chart expects them, or a SampleError. An overload code is a gap."""
    if data is None:
        return None
    if type(data) is float and measure == "value" and -LEAST_OVERLOAD < data < LEAST_OVERLOAD:
        return data
    if type(data) is int and measure == "count" and 0 <= data <= MAX_COUNT:
        return data
    clean = _measurement if measure == "value" else _count
    if not isinstance(data, _LISTS):
        if measure == "bins":
            raise SampleError(f"bins must be a list of counts, not {shown(data)}", measure)
        return clean(data, measure)
    if measure == "count":
        raise SampleError("count must be one number; send a list as bins", measure)
    if not 0 < len(data) <= MAX_LIST:
        raise SampleError(f"{measure} must list 1 to {MAX_LIST:,} numbers", measure)
    return [each for item in data if (each := clean(item, measure)) is not None] or None


def clean_column(measure: Measure, column: list[Any]) -> list[Any]:
    """`clean_data` for each, quickly if they are plain measurements."""
    is_plain = measure == "value" and {*map(type, column)} == {float}
    if is_plain and math.hypot(*column) < LEAST_OVERLOAD:
        return column
    return [clean_data(measure, data) for data in column]


def clean_size(size: object) -> float:
    """A positive number of units, exposure or litres, or a SampleError."""
    number = _number(size, "size")
    if number < SMALLEST:
        raise SampleError(f"size must be above 0, not {shown(size)}", "size")
    return number


def check_units(count: int, size: float) -> None:
    """For a count of units out of `size`."""
    if count > size:
        raise SampleError(f"count {count} is above size {size:g}", "count")
    if size % 1:
        raise SampleError(f"size counts units, so it cannot be {size:g}", "size")


def shown(data: object) -> str:
    """Refused data, short enough to quote in a message."""
    if isinstance(data, list | dict):
        return "a list" if isinstance(data, list) else "an object"
    text = repr(data)
    return text if len(text) <= 40 else f"{text[:37]}..."


def _number(data: object, field: str) -> float:
    if isinstance(data, bool) or not isinstance(data, _NUMBERS):
        raise SampleError(f"{field} must be a number, not {shown(data)}", field)
    if data != data:
        raise SampleError(f"{field} is NaN; leave it empty or null to mark a gap", field)
    if not -LARGEST <= data <= LARGEST:
        raise SampleError(f"{field} {shown(data)} lies outside ±{LARGEST:g}", field)
    return float(data)


def _measurement(data: object, field: str) -> float | None:
    number = _number(data, field)
    return None if LEAST_OVERLOAD <= abs(number) <= _MOST_OVERLOAD else number


def _count(data: object, field: str) -> int:
    number = _number(data, field)
    if number < 0:
        raise SampleError(f"a count cannot be negative, and this is {number:g}", field)
    if not number.is_integer():
        raise SampleError(f"a count must be a whole number, and this is {number!r}", field)
    if number > MAX_COUNT:
        raise SampleError(f"a count of {number:g} is too large to be exact", field)
    return int(number)
