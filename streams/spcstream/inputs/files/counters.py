"""What a particle counter's column names say about the options that its export needs.

They are only suggested: a design's history and its feed must be read alike, whatever they are.
"""

import re
import shlex

from spcstream.inputs.files.channel_sizes import edges_in
from spcstream.inputs.files.columns import Columns

_CUMULATIVE = re.compile(r"\bcum|[>≥Σ]", re.I)
_DIFFERENTIAL = re.compile(r"\bdiff|Δ|\d ?[uµ]?m? ?(?:-|\u2013|to) ?\d", re.I)
_UNITS = {"ft3": r"ft\^?[3³]|\bcf\b|cu\.? ?ft", "m3": r"\bm\^?[3³]", "L": r"\b(?:l|lit[er]{2}s?)\b"}


def suggestion(names: list[str]) -> str | None:
    """A sentence with the options, if these look like a counter's columns."""
    channels = [name for name in names if edges_in([name]) and "," not in name]
    if len(channels) < 2 or not edges_in(channels):
        return None
    options = ["--bins", ",".join(channels), *["--cumulative"] * _all(_CUMULATIVE, channels)]
    if volume := _volume_in(names):
        unit = _unit_of(volume)
        options += ["--size", volume, *(["--size-unit", unit] if unit and unit != "L" else [])]
    if per := _per(channels):
        options += ["--per", per]
    is_told = _all(_CUMULATIVE, channels) or _all(_DIFFERENTIAL, channels)
    doubt = "\nAdd --cumulative if each channel counts its size and above." * (not is_told)
    return f"It looks like a particle counter's export. Try:\n  {shlex.join(options)}{doubt}"


def omissions(names: list[str], channels: list[str], size: str | None, given: Columns) -> list[str]:
    """What the names speak for and the options lack, where `size` is the column of --size."""
    found = []
    if _all(_CUMULATIVE, channels) and not given.cumulative:
        found.append("the channels' names say that they are cumulative; if so, add --cumulative")
    if (per := _per(channels)) and not given.per:
        found.append(f"the channels' names say that they are per {per}; if so, add --per {per}")
    if size and not given.size_unit and (unit := _unit_of(size)) not in (None, "L"):
        found.append(f"{size} is read as litres; if it is in {unit}, add --size-unit {unit}")
    if not (size or given.size) and (volume := _volume_in(names)):
        found.append(f"the samples' volume is not read; add --size {shlex.quote(volume)}")
    return found


def _all(pattern: re.Pattern[str], channels: list[str]) -> bool:
    return all(map(pattern.search, channels))


def _volume_in(names: list[str]) -> str | None:
    return next((name for name in names if re.search(r"\bvol", name, re.I)), None)


def _unit_of(name: str) -> str | None:
    return next((unit for unit, found in _UNITS.items() if re.search(found, name, re.I)), None)


def _per(channels: list[str]) -> str | None:
    units = {_unit_of(re.split(r"/|\bper\b|$", name, maxsplit=1)[1]) for name in channels}
    return units.pop() if len(units) == 1 else None
