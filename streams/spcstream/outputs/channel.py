"""What every way of reaching a receiver offers."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from spcstream.messages.events import AlarmEvent
from spcstream.settings import Receiver
from spcstream.store.alarms import Selection


class UndeliveredError(Exception):
    """Its text holds no address, since that may hold a secret."""


class RefusedError(UndeliveredError):
    """A failure that the message itself may have caused, so that another might get through."""


class Standing(NamedTuple):
    """An alarm that may be worth saying again."""

    raised: AlarmEvent
    age: float  # seconds
    is_history: bool  # it came before the receiver was added


Lookup = Callable[[Selection], Awaitable[list[Standing]]]


class Channel(ABC):
    """A way to reach a receiver. Its methods raise UndeliveredError."""

    receiver: Receiver
    repeats_every: float | None = None  # seconds

    @property
    def name(self) -> str:
        """For logs and pages."""
        return self.receiver.name

    @property
    def key(self) -> str:
        """Under which its progress is saved."""
        return self.receiver.name

    def recipients(self) -> list["Channel"]:
        """The parts of the receiver that can fail apart, and so are each tried by itself."""
        return [self]

    @abstractmethod
    async def send(self, events: list[AlarmEvent]) -> None: ...

    async def repeat(self, lookup: Lookup) -> float | None:
        """Say again what still stands. If nothing is due, return the seconds until it may be."""
        raise NotImplementedError
