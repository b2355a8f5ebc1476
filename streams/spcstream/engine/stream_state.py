"""Everything that the engine remembers about one stream. Each stage has a part of its own."""

from typing import Any, Self

from msgspec import Struct

from spccharts.contract.chart import State
from spccharts.contract.samples import Measure
from spccharts.news.memory import Memory, Sizes
from spcstream.engine.alarm_events import Moment
from spcstream.engine.alarms import Alarms
from spcstream.engine.catalog import LEARNING, ActiveDesign
from spcstream.engine.drops import Drops
from spcstream.engine.earlier_states import upgraded
from spcstream.engine.numbering import Numbering
from spcstream.engine.presence import Presence
from spcstream.engine.timeline import Timeline
from spcstream.engine.totals import Counter
from spcstream.messages.events import AlarmEvent


class StreamState(Struct, omit_defaults=True):
    """msgspec saves it, less what is at its default, and `from_dict` restores it."""

    design: str
    chart: State
    numbering: Numbering
    timeline: Timeline
    presence: Presence
    alarms: Alarms
    observations: int = 0
    state: str | None = None  # of the room
    learns: Measure | None = None  # what its readings hold, while it has no design
    counter: Counter | None = None  # if its readings are running totals
    drops: Drops | None = None
    news: Memory | None = None  # once its chart has signalled

    @classmethod
    def new(cls, active: ActiveDesign) -> Self:
        known = cls(active.id, [], Numbering(), Timeline(), Presence(), Alarms())
        known.restart(active)
        return known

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
        return cls(**saved | parts)

    @property
    def tolerated(self) -> Sizes:
        return self.alarms.verdicts.tolerated if self.alarms.verdicts else {}

    def restart(self, active: ActiveDesign) -> None:
        self.design, self.chart, self.news = active.id, active.chart.start(), None
        if self.alarms.verdicts:
            self.alarms.verdicts.apply_to(active.id)
        self.learns = active.measure if active.kind == LEARNING else None

    def hand_over(self, active: ActiveDesign, now: Moment, keep: str = "") -> list[AlarmEvent]:
        """Start the chart of another design. An alarm of the cause `keep` stays open."""
        self.restart(active)
        return self.alarms.clear_all(now, f"closed because design {active.id} took over.", but=keep)
