"""The user's choices about which part of a file holds what."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Columns:
    """Column names as the user gave them. None or empty means: find it by its usual name."""

    time: str | None = None
    value: tuple[str, ...] = ()
    count: str | None = None
    size: str | None = None
    bins: tuple[str, ...] = ()
    cumulative: bool = False
    stream_column: str | None = None
    stream: str | None = None
    rows: str | None = None
