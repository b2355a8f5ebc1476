"""Everything that the engine remembers about one stream. Each stage has a part of its own."""

from typing import Any, Self

from msgspec import Struct

from spccharts.contract.chart import State
from spccharts.contract.samples import Measure
from spccharts.news.memory import Memory, Sizes
from spcstream.engine.alarms import Alarms, OpenAlarm
from spcstream.engine.catalog import LEARNING, ActiveDesign
from spcstream.engine.drops import Drops
from spcstream.engine.earlier_states import upgraded
from spcstream.engine.numbering import Numbering
from spcstream.engine.presence import Presence
from spcstream.engine.signals import Switches
from spcstream.engine.timeline import Timeline
from spcstream.engine.totals import Counter


class Parked(Struct, omit_defaults=True):
    """What a state or a mode had when the stream left it, and has again when it comes back."""

    design: str
    state: str | None
    mode: int | None
    chart: State = []  # of a state; that of a mode lies within its design's
    news: Memory | None = None
    alarms: list[OpenAlarm] = []
    is_away: bool = False
    owes_news: bool = False
    main: str | None = None  # as in `Verdicts`

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        parts: dict[str, Any] = {
            "news": Memory.from_dict(saved["news"]) if "news" in saved else None,
            "alarms": list(map(OpenAlarm.from_dict, saved.get("alarms", ()))),
        }
        return cls(**saved | parts)


class StreamState(Struct, omit_defaults=True):
    """msgspec saves it, less what is at its default, and `from_dict` restores it."""

    design: str
    chart: State
    numbering: Numbering
    timeline: Timeline
    presence: Presence
    alarms: Alarms
    observations: int = 0
    state: str | None = None  # for its next reading
    design_state: str | None = None  # in which `design` took over
    told_state: str | None = None  # what a timetable or another stream last gave
    switches: Switches | None = None  # if it is a signal
    learns: Measure | None = None  # what its readings hold, while it has no design
    counter: Counter | None = None  # if its readings are running totals
    drops: Drops | None = None
    news: Memory | None = None  # once its chart has signalled
    parked: dict[str, Parked] | None = None  # by track
    # By learned design: the last observation before it took over, and the parts of its backlog done.
    backlogs: dict[str, list[int]] | None = None

    @classmethod
    def new(cls, active: ActiveDesign, state: str | None = None) -> Self:
        known = cls(active.id, [], Numbering(), Timeline(), Presence(), Alarms())
        known.restart(active)
        known.design_state = state
        return known

    @classmethod
    def lost(cls, observations: int) -> Self:
        """For one of which only this is known. Its next reading starts a chart."""
        return cls("", [], Numbering(), Timeline(), Presence(), Alarms(), observations)

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        saved = saved if "timeline" in saved else upgraded(saved)
        parts: dict[str, Any] = {
            "numbering": Numbering(**saved["numbering"]),
            "timeline": Timeline(**saved["timeline"]),
            "presence": Presence(**saved["presence"]),
            "alarms": Alarms.from_dict(saved["alarms"]),
            "drops": Drops(**saved["drops"]) if saved.get("drops") else None,
            "news": Memory.from_dict(saved["news"]) if "news" in saved else None,
        }
        if "parked" in saved:
            parts["parked"] = {
                name: Parked.from_dict(each) for name, each in saved["parked"].items()
            }
        return cls(**saved | parts)

    @property
    def tolerated(self) -> Sizes:
        return self.alarms.verdicts.tolerated if self.alarms.verdicts else {}

    def open_alarms(self) -> list[OpenAlarm]:
        """Also those of the states and modes that it is not in."""
        return self.alarms.open + [a for each in (self.parked or {}).values() for a in each.alarms]

    def restart(self, active: ActiveDesign) -> None:
        self.design, self.chart, self.news = active.id, active.chart.start(), None
        self.alarms.mode = None
        if self.alarms.verdicts:
            self.alarms.verdicts.apply_to(active.id)
        self.learns = active.measure if active.kind == LEARNING else None
