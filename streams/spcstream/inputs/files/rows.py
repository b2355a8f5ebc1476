"""What a reader gives: a numbered observation, or a dead letter."""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import Any, Protocol

from msgspec import Struct

from spcstream.messages.events import DeadLetter
from spcstream.messages.observations import Observation


class Row(Struct, gc=False):
    number: int  # among the data rows, from 1
    line: int
    observation: Observation
    label: str = ""  # of its subgroup


@dataclass(slots=True)
class BadRow(DeadLetter):
    number: int

    @classmethod
    def of(cls, letter: DeadLetter, number: int) -> "BadRow":
        return cls(*(getattr(letter, field.name) for field in fields(letter)), number)  # type: ignore[call-arg]


Read = Row | BadRow
Blocks = Iterator[list[Read]]


class Format(Protocol):
    names_streams: bool  # the file itself says which stream a row belongs to
    mixture: str | None  # in words, how the table seems to hold several series as one
    choices: dict[str, Any]

    def blocks(self, first: int, last: int) -> Blocks: ...

    def turns_out_newest_first(self) -> bool:
        """If so, its times are then read with that in mind."""

    def column(self, field: str | None, stream: str) -> str | None: ...
