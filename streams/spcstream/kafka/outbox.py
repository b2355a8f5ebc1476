"""A worker's events on their way to the output topics."""

from spcstream.engine.core import Engine
from spcstream.kafka.clients import Clients
from spcstream.kafka.health import Health
from spcstream.kafka.orders import Place
from spcstream.kafka.points import (
    CONDITIONS_HEADER,
    DROPS_HEADER,
    PointBudget,
    headers_of,
    points_key,
)
from spcstream.kafka.writer import Outgoing
from spcstream.messages.events import AlarmEvent, DeadLetter, Event, Point, Request

_EVENTS_HELD = 1000


class Outbox:
    """It lives for one step of the worker, so a step that fails leaves nothing behind."""

    def __init__(self, clients: Clients, budget: PointBudget, health: Health) -> None:
        self._writer, self._budget, self._health = clients.writer, budget, health
        self._names = names = clients.names
        self._topics: dict[type, str] = {
            AlarmEvent: names.alarms,
            Request: names.schedule,
            DeadLetter: names.dead_letters,
        }
        self._events: list[Event] = []
        self._records: list[Outgoing] = []

    async def add(self, place: Place, events: list[Event]) -> None:
        points = [event for event in events if type(event) is Point]
        others = [event for event in events if type(event) is not Point]
        self._events += others
        self._records += [Outgoing(self._topics[type(e)], e.stream, e.to_json()) for e in others]  # type: ignore[attr-defined]
        key = points_key(place)
        self._records += [
            Outgoing(self._names.points, key, each) for each in self._budget.spend(points)
        ]
        if len(self._records) >= _EVENTS_HELD or len(points) >= _EVENTS_HELD:
            await self.deliver()

    def add_tallies(self, place: Place, engine: Engine) -> None:
        """What has changed of its streams' drops and conditions. The key keeps them in order."""
        tallies = {DROPS_HEADER: engine.take_drops(), CONDITIONS_HEADER: engine.take_conditions()}
        for name, by_stream in tallies.items():
            self._records += [
                Outgoing(self._names.points, points_key(place), b"[]", None, headers)
                for headers in headers_of(name, by_stream)
            ]

    async def deliver(self) -> None:
        if self._records:
            await self._writer.deliver(self._records)
            self._health.sent(self._events)
            self._events, self._records = [], []
