"""What a reader gives: a numbered observation, or a dead letter."""

from collections.abc import Iterator
from typing import Any, Protocol

from msgspec import Struct

from spcstream.messages.events import DeadLetter
from spcstream.messages.observations import Observation


class Row(Struct, gc=False):
    number: int  # among the data rows, from 1
    line: int
    observation: Observation
    label: str = ""  # of its subgroup


Read = Row | DeadLetter
Blocks = Iterator[list[Read]]


class Format(Protocol):
    names_streams: bool  # the file itself says which stream a row belongs to
    choices: dict[str, Any]

    def blocks(self, first: int, last: int) -> Blocks: ...

    def first_times(self) -> list[tuple[str, float]]:
        """The stream and time of the first rows."""

    def column(self, field: str | None, stream: str) -> str | None: ...
