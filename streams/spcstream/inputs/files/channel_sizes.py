"""The particle sizes in the names of a counter's channels."""

import re

_NUMBER = r"(\d*[.,]?\d+)"
_UNIT = r"([uµ\u03bc]m|[uµ\u03bc]\b|microns?|nm)"
_RANGE = re.compile(
    rf"(?<![a-z\d]){_NUMBER} ?{_UNIT}? ?(?:-|\u2013|~|\.\.|to|bis) ?<? ?{_NUMBER} ?{_UNIT}", re.I
)
_SINGLE = re.compile(rf"([<≤]=? ?)?{_NUMBER} ?{_UNIT}", re.I)
_BARE = re.compile(r"[^\w<≤]*(\d*\.\d+)(?: ?[-\u2013] ?(\d*\.?\d+))?")


def edges_in(names: list[str]) -> list[float] | None:
    """Each channel's lower size in µm, if every name has one and they agree with each other.

    >>> edges_in(["0.3-0.5 µm", "Ch2 500 nm to 1 um", ">1.0um (Cum.)"])
    [0.3, 0.5, 1.0]
    """
    sizes = [size for name in names if (size := _sizes_in(name))]
    edges = [lower for lower, _ in sizes]
    do_join = all(
        upper in (None, lower) for (_, upper), lower in zip(sizes, edges[1:], strict=False)
    )
    return (
        edges
        if len(edges) == len(names) and do_join and edges == sorted(set(edges) - {0})
        else None
    )


def _sizes_in(name: str) -> tuple[float, float | None] | None:
    if found := _RANGE.search(name):
        return _microns(found[1], found[2] or found[4]), _microns(found[3], found[4])
    if found := _SINGLE.search(name):
        return None if found[1] else (_microns(found[2], found[3]), None)  # that is an upper size
    found = _BARE.fullmatch(name)
    return (float(found[1]), float(found[2]) if found[2] else None) if found else None


def _microns(number: str, unit: str) -> float:
    return float(number.replace(",", ".")) / (1000 if unit.lower() == "nm" else 1)
