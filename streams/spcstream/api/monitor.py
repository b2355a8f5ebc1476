"""The engine for Python programs."""

from collections.abc import Iterable, Mapping
from typing import Any

import msgspec
import orjson

from spccharts import Design, InputError, SampleError
from spcstream.engine.batch import run_of_one
from spcstream.engine.catalog import Catalog
from spcstream.engine.commands import Command, obey
from spcstream.engine.core import Engine
from spcstream.engine.stream_state import StreamState
from spcstream.messages.events import Event
from spcstream.messages.observations import parse_observation

SNAPSHOT_FORMAT = 2
_PLAIN = frozenset((str, float, int, list, type(None)))


class Monitor:
    """Applies designs to observations, with no broker. Use one from one thread at a time.

    >>> import spccharts
    >>> oven = spccharts.design(chart="sprt", stream="oven", settings={"mean": 180, "sd": 2})
    >>> monitor = Monitor([oven], requests=False)
    >>> monitor.observe({"stream": "oven", "value": 180.5})
    []
    >>> monitor.observe({"stream": "oven", "value": 195.0})[0].message
    'oven: the mean has risen to about 195 from 180 (test 2, observation 1).'
    """

    def __init__(
        self, designs: Iterable[Design] | Design, *, points: bool = False, requests: bool = True
    ) -> None:
        catalog = Catalog([designs] if isinstance(designs, Design) else designs)
        self._engine = Engine(catalog, points=points, requests=requests)
        self._engine.counts_refusals = False  # the caller hears of each

    def observe(self, observation: Mapping[str, Any]) -> list[Event]:
        """The events that an observation causes. Bad input raises SampleError and changes nothing."""
        if type(observation) is not dict or not _PLAIN.issuperset(map(type, observation.values())):
            observation = {
                name: part.tolist()
                if hasattr(part, "tolist")
                else part  # numpy's numbers and arrays
                for name, part in observation.items()
            }
        events = []
        for _, outcome in self._engine.judge([run_of_one(parse_observation(observation))]):
            if isinstance(outcome, SampleError):
                raise outcome
            events.append(outcome)
        return events

    def activate(self, design: Design) -> None:
        """Judge the design's stream by it from the next observation on."""
        self._engine.catalog.activate(design)

    def switch(self, stream: str, state: str) -> None:
        """Judge the stream by its design for this state from the next observation on."""
        self._engine.catalog.find(stream, state)  # a state without a design is refused
        obey(self._engine, Command(action="switch", stream=stream, state=state, time=0))

    def snapshot(self) -> bytes:
        """The state of every stream, as JSON for `restore`. It names designs but holds none."""
        return msgspec.json.encode({"format": SNAPSHOT_FORMAT, "streams": self._engine.states})

    def restore(self, snapshot: bytes) -> None:
        """Go on from a snapshot. A stream whose design has changed starts afresh."""
        try:
            saved = orjson.loads(snapshot)
            if saved["format"] not in range(1, SNAPSHOT_FORMAT + 1):
                raise InputError(f"snapshot format {saved['format']!r} needs a later spcstream")
            states = {
                name: StreamState.from_dict(state) for name, state in saved["streams"].items()
            }
        except (orjson.JSONDecodeError, AttributeError, KeyError, TypeError) as error:
            raise InputError(f"not a monitor's snapshot: {error!r}") from None
        self._engine.restore(states)
