"""The life of an alarm: it is raised, joined by later signals, acknowledged, and cleared."""

from collections.abc import Sequence
from typing import Any, Self

from msgspec import Struct

from spccharts.contract.results import CHART, CONTROL, Results, Signal
from spccharts.contract.samples import Run
from spcstream.engine.alarm_events import Moment, later_event, raised_event
from spcstream.engine.catalog import ActiveDesign
from spcstream.engine.episode import JUMP, Episode
from spcstream.engine.widening import Widening
from spcstream.messages.events import AlarmEvent


class OpenAlarm(Struct, omit_defaults=True):
    raised: AlarmEvent
    is_follow_up: bool = False  # it was raised while the first of its cause stood
    signals: int = 1
    calm: int = 0
    acknowledged: bool = False
    is_real: bool = False  # by an operator's verdict
    episode: Episode | None = None

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        episode = Episode(**saved["episode"]) if saved.get("episode") else None
        return cls(**{**saved, "raised": AlarmEvent(**saved["raised"]), "episode": episode})

    @property
    def check(self) -> str:
        """The one whose limit it widens. That of a follow-up must not move the chart's."""
        return str((self.raised.detail or {}).get("check", CHART)) if self.episode else JUMP


class Alarms(Struct, omit_defaults=True):
    """One stream's alarms."""

    open: list[OpenAlarm] = []  # oldest first
    shelved_until: float | None = None
    widening: Widening | None = None

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        return cls(
            [OpenAlarm.from_dict(each) for each in saved.get("open", ())],
            saved.get("shelved_until"),
            Widening(**saved["widening"]) if saved.get("widening") else None,
        )

    def find(self, cause: str, *, follow_up: bool = False) -> OpenAlarm | None:
        for alarm in self.open:
            if alarm.raised.cause == cause and alarm.is_follow_up == follow_up:
                return alarm
        return None

    def is_shelved(self, now: float | None) -> bool:
        return self.shelved_until is not None and now is not None and now < self.shelved_until

    def may_raise(self, cause: str, now: float | None) -> bool:
        return not (self.find(cause) or self.is_shelved(now))

    def raise_for(
        self, signal: Signal, now: Moment, active: ActiveDesign, *, follow_up: bool = False
    ) -> AlarmEvent:
        begins = active.rules and signal.cause == CONTROL and not follow_up
        episode = Episode([signal.check]) if begins else None
        self.open.append(OpenAlarm(raised_event(signal, now, active), follow_up, episode=episode))
        return self.open[-1].raised

    def count_point(
        self, run: Run, results: Results, point: int, active: ActiveDesign
    ) -> tuple[bool, Signal | None]:
        """Count a point towards the quiet spells. Return whether one may clear, and new trouble."""
        mounting, new, first = point in results.mounting, None, self.find(CONTROL)
        if first and (episode := first.episode) and (jump := active.jump):
            score = active.chart.normal_score(run, results, point)
            if self.widening:
                jump *= self.widening.jump_factor()
            signals = results.signals.get(point, ())
            new = episode.new_trouble(signals, score, jump, mounting)
            for signal in signals:
                # A forecast's error has the direction of the change, and not of the level.
                shows_level = signal.lags or (signal.check == CHART and not results.scores)
                if signal.cause == CONTROL and shows_level and episode.turns(signal):
                    new = new or signal
            if (
                new
                and new.check == JUMP
                and results.limits_at(point)[new.direction == "up"] is None
            ):
                new = None  # nobody asked for that side to be watched
            mounting = mounting or episode.is_wide()
        for alarm in self.open:
            alarm.calm += not (mounting and alarm is first)
        return any(alarm.calm >= active.quiet for alarm in self.open), new

    def advance(
        self,
        signals: Sequence[Signal],
        new: Signal | None,
        now: Moment,
        active: ActiveDesign,
        shelved: bool,
    ) -> list[AlarmEvent]:
        """Each signal joins the alarm of its cause, or raises one. Then the calm alarms clear."""
        events, by_cause = [], dict[str, Signal]()
        if new and (first := self.find(CONTROL)):
            first.calm = 0  # so that it outlasts its follow-up
            if earlier := self.find(CONTROL, follow_up=True):
                events.append(self._end(earlier, now, active))
        for signal in signals:
            by_cause.setdefault(signal.cause, signal)
        for cause, signal in by_cause.items():
            if alarm := self.find(cause):
                alarm.signals, alarm.calm = alarm.signals + 1, 0
            elif not shelved:
                events.append(self.raise_for(signal, now, active))
        if new and not shelved:
            events.append(self.raise_for(new, now, active, follow_up=True))
        calm = [alarm for alarm in self.open if alarm.calm >= active.quiet]
        return events + [self._end(alarm, now, active) for alarm in calm]

    def acknowledge(
        self, only: str | None, now: Moment, message: str, said: dict[str, Any]
    ) -> list[AlarmEvent]:
        """Once per alarm, since an id and an event together name one message."""
        events = []
        for alarm in self.open:
            if not alarm.acknowledged and only in (None, alarm.raised.id):
                alarm.acknowledged = True
                events.append(later_event(alarm.raised, "acknowledged", now, message, said))
        return events

    def take_verdict(self, only: str | None, verdict: str) -> None:
        """A real alarm widens no limit. If it has cleared and done so already, that is undone."""
        for alarm in self.open:
            if only in (None, alarm.raised.id):
                alarm.is_real = verdict == "real"
        if verdict == "real" and only and self.widening:
            self.widening.give_back(only)

    def clear(self, cause: str, now: Moment, message: str) -> list[AlarmEvent]:
        return [self._clear(alarm, now, message)] if (alarm := self.find(cause)) else []

    def clear_all(self, now: Moment, message: str, *, but: str = "") -> list[AlarmEvent]:
        """Every open alarm, except those of the cause `but`."""
        ending = [alarm for alarm in self.open if alarm.raised.cause != but]
        return [self._clear(alarm, now, message) for alarm in ending]

    def _end(self, alarm: OpenAlarm, now: Moment, active: ActiveDesign) -> AlarmEvent:
        message = f"back to normal after {alarm.signals:,} signal{'s' * (alarm.signals != 1)}."
        if alarm.is_follow_up and self.find(CONTROL):
            message = "no longer new; the earlier alarm still stands."
        if active.held_arl0 and alarm.raised.cause == CONTROL and not alarm.is_real:
            self.widening = self.widening or Widening()
            self.widening.widen(alarm.raised.id, alarm.check)
        return self._clear(alarm, now, message)

    def _clear(self, alarm: OpenAlarm, now: Moment, message: str) -> AlarmEvent:
        self.open.remove(alarm)
        return later_event(alarm.raised, "cleared", now, message, {"signals": alarm.signals})
