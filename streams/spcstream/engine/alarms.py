"""The life of an alarm.

    raised        by the first signal of its kind, unless the stream is shelved
    joined        by later signals of that kind
    followed up   by a second alarm when there is news: the first stays, and a third replaces the second
    acknowledged  by a person, once
    parked        while the machine is in another state or mode, by `tracks.py`
    cleared       after a quiet spell, or when the readings are back within the design

A kind is a cause, and for `control` also a topic, so that no check's alarm absorbs another's. What is
news of the chart's own topic is for `spccharts.news` to say, whose turns come in here. For all other
kinds it is a breach that is new, or several times as large. A design of release 0.1 has only causes,
and no news.
"""

import math
from collections.abc import Callable, Sequence
from typing import Any, Self

from msgspec import Struct

from spccharts.contract.results import CONTROL, Breach, Results, Signal
from spccharts.news.memory import Turn
from spccharts.news.wording import JUMP
from spcstream.engine.alarm_events import Moment, later_event, raised_event, recovery
from spcstream.engine.catalog import ActiveDesign
from spcstream.engine.verdicts import Verdicts
from spcstream.messages.events import AlarmEvent

Kind = tuple[str, str]  # a cause and a topic
MAIN: Kind = CONTROL, ""

_SEVERAL = 3  # times the breach that was announced
_LONG_AGO = 100  # observations, after which a breach no longer makes the like of it old news


class OpenAlarm(Struct, omit_defaults=True):
    raised: AlarmEvent
    topic: str = ""
    signals: int = 1
    calm: int = 0
    acknowledged: bool = False
    # By breach, the size that it or a follow-up has announced, and the last observation that came near.
    told: dict[str, list[float]] | None = None
    peaks: dict[str, Breach] = {}  # the largest of each breach

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        peaks = {name: Breach(*each) for name, each in saved.get("peaks", {}).items()}
        return cls(**{**saved, "raised": AlarmEvent(**saved["raised"]), "peaks": peaks})

    @property
    def kind(self) -> Kind:
        return self.raised.cause, self.topic

    def acknowledge(self, now: Moment, message: str, said: dict[str, Any]) -> list[AlarmEvent]:
        """Once, since an id and an event together name one message."""
        is_new, self.acknowledged = not self.acknowledged, True
        return [later_event(self.raised, "acknowledged", now, message, said)] if is_new else []

    def close(self, now: Moment, message: str) -> AlarmEvent:
        detail: dict[str, Any] = {"signals": self.signals}
        if measured := [each for each in self.peaks.values() if each.reading is not None]:
            detail["peak"] = max(measured, key=lambda each: each.size).reading
        return later_event(self.raised, "cleared", now, message, detail)

    def note_peaks(self, signals: Sequence[Signal]) -> None:
        for signal in signals:
            for breach in signal.breached():
                if breach.name not in self.peaks or breach.size > self.peaks[breach.name].size:
                    self.peaks[breach.name] = breach

    def is_worse(self, signal: Signal, observation: int) -> bool:
        if self.told is None:  # it is from a release that did not note this
            return False
        for breach in signal.breached():
            size, at = self.told.get(breach.name, (0.0, -math.inf))
            is_forgotten = observation - at > _LONG_AGO and _SEVERAL * breach.size >= size
            if is_forgotten or breach.size >= max(_SEVERAL * size, size + breach.slack):
                return True
        return False

    def note_told(self, signals: Sequence[Signal], observation: int, *, is_announced: bool) -> None:
        takes_all, self.told = is_announced or self.told is None, self.told or {}
        for breach in (breach for signal in signals for breach in signal.breached()):
            size, at = self.told.get(breach.name, (0.0, -math.inf))
            if _SEVERAL * breach.size < size:  # one glitch must not hide the next for good
                if observation - at > _LONG_AGO:
                    self.told[breach.name] = [breach.size, observation]
            elif takes_all:
                self.told[breach.name] = [max(size, breach.size), observation]
            elif observation - at <= _LONG_AGO:
                self.told[breach.name] = [size, observation]


class Alarms(Struct, omit_defaults=True):
    """One stream's alarms."""

    open: list[OpenAlarm] = []  # oldest first
    shelved_until: float | None = None
    is_away: bool = False  # the readings have left the design, by the announcer's last turn
    owes_news: bool = False  # it came while the stream was shelved, so the next signal is an alarm
    verdicts: Verdicts | None = None
    mode: int | None = None  # the operating mode that the open control alarms are of

    @classmethod
    def from_dict(cls, saved: dict[str, Any]) -> Self:
        parts: dict[str, Any] = {"open": list(map(OpenAlarm.from_dict, saved.get("open", ())))}
        if "verdicts" in saved:
            parts["verdicts"] = Verdicts.from_dict(saved["verdicts"])
        return cls(**saved | parts)

    def has(self, cause: str) -> bool:
        return any(alarm.raised.cause == cause for alarm in self.open)

    def is_shelved(self, now: float | None) -> bool:
        return self.shelved_until is not None and now is not None and now < self.shelved_until

    def may_raise(self, cause: str, now: float | None) -> bool:
        return not (self.has(cause) or self.is_shelved(now))

    def raise_for(self, signal: Signal, now: Moment, active: ActiveDesign) -> list[AlarmEvent]:
        """Raise an alarm, in the place of any follow-up of its kind."""
        kind, events = _kind_of(signal, active), []
        earlier = self._of_kind(kind)
        if len(earlier) > 1:
            events.append(self._clear(earlier[1], now, "a newer alarm takes its place."))
        alarm = OpenAlarm(raised_event(signal, now, active, follows=bool(earlier)), kind[1])
        self.open.append(alarm)
        if active.rules and signal.cause == CONTROL:
            self.verdicts, track = self.verdicts or Verdicts(), track_name(active.id, self.mode)
            self.verdicts.await_one(alarm.raised.id, track, is_main=active.announces(kind))
        return [*events, alarm.raised]

    def follow(
        self,
        results: Results,
        points: range,
        turns: list[Turn],
        active: ActiveDesign,
        moment: Callable[[int], Moment],
        *,
        counts_all: bool,
    ) -> dict[int, list[AlarmEvent]]:
        """The events at these points of a judged run. Only points with a statistic count, or else all."""
        found: dict[int, list[AlarmEvent]] = {}
        turns_at: dict[int, list[Turn]] = {}
        for turn in turns:
            turns_at.setdefault(turn.point, []).append(turn)
        signalled, timed = results.signals, self._timed(active)
        busy = signalled.keys() | turns_at
        for point in points if timed or busy else ():
            if not timed and point not in busy:
                continue
            if timed and (results.statistics[point] is not None or counts_all):
                is_mounting = point in results.mounting
                for alarm in timed:
                    has_evidence = alarm.raised.cause == CONTROL and not active.announces(
                        alarm.kind
                    )
                    alarm.calm += not (is_mounting and has_evidence)
            events, ending = list[AlarmEvent](), list[OpenAlarm]()
            for turn in turns_at.get(point, ()):
                events += self._take_turn(turn, moment, active, ending)
            if point in signalled:
                events += self._take_signals(signalled[point], point, moment, active, events)
            ending += [alarm for alarm in timed if self._is_over(alarm, active)]
            if ending:
                events += self._end(ending, moment(point), active)
            if events:
                found[point], timed = events, self._timed(active)
        return found

    def clear(self, cause: str, now: Moment, message: str) -> list[AlarmEvent]:
        ending = [alarm for alarm in self.open if alarm.raised.cause == cause]
        return [self._clear(alarm, now, message) for alarm in ending]

    def clear_all(self, now: Moment, message: str, *, but: str = "") -> list[AlarmEvent]:
        """For a chart that starts afresh. An alarm of the cause `but` stays."""
        ending = [alarm for alarm in self.open if alarm.raised.cause != but]
        self.is_away = self.owes_news = False
        return [self._clear(alarm, now, message) for alarm in ending]

    def _take_turn(
        self,
        turn: Turn,
        moment: Callable[[int], Moment],
        active: ActiveDesign,
        ending: list[OpenAlarm],
    ) -> list[AlarmEvent]:
        if not active.rules:
            return []
        self.is_away = turn.kind != "back"
        if self.verdicts and turn.earlier is not None:
            self.verdicts.close_main(turn.earlier)
        if turn.kind == "back":
            ending += self._of_kind(MAIN)
        return self._announce(turn.signal, moment(turn.point), active) if turn.signal else []

    def _announce(self, signal: Signal, now: Moment, active: ActiveDesign) -> list[AlarmEvent]:
        self.owes_news = self.is_shelved(now.arrived or now.time)
        return [] if self.owes_news else self.raise_for(signal, now, active)

    def _take_signals(
        self,
        signals: list[Signal],
        point: int,
        moment: Callable[[int], Moment],
        active: ActiveDesign,
        so_far: list[AlarmEvent],
    ) -> list[AlarmEvent]:
        by_kind: dict[Kind, list[Signal]] = {}
        for signal in signals:
            by_kind.setdefault(_kind_of(signal, active), []).append(signal)
        events = []
        for kind, alike in by_kind.items():
            standing = self._of_kind(kind)
            if not active.announces(kind):
                events += self._take_breaches(alike, standing, moment(point), active)
            elif self.owes_news:
                events += self._announce(alike[0], moment(point), active)
            elif standing and not (so_far and so_far[-1] is standing[0].raised):
                standing[0].signals += 1
        return events

    def _take_breaches(
        self, signals: list[Signal], standing: list[OpenAlarm], now: Moment, active: ActiveDesign
    ) -> list[AlarmEvent]:
        """Signals of one kind at one point. They join what stands, unless they are worse."""
        for alarm in standing:
            alarm.signals, alarm.calm = alarm.signals + 1, 0
        new = [
            each for each in signals if not standing or standing[0].is_worse(each, now.observation)
        ]
        if self.verdicts and signals[0].cause == CONTROL:
            new = [each for each in new if not self.verdicts.tolerates(each)]
        events = []
        if new and not self.is_shelved(now.arrived or now.time):
            events = self.raise_for(new[0], now, active)
        if active.rules and (standing := self._of_kind(_kind_of(signals[0], active))):
            standing[0].note_told(signals, now.observation, is_announced=bool(events))
            for alarm in standing:
                alarm.note_peaks(signals)
                if self.verdicts and alarm.raised.cause == CONTROL:
                    self.verdicts.note(alarm.raised.id, signals)
        return events

    def _timed(self, active: ActiveDesign) -> list[OpenAlarm]:
        """Those that a quiet spell clears. The others wait until the readings are back."""
        waiting = [alarm for alarm in self.open if active.announces(alarm.kind)]
        passing = [each for each in waiting[1:] if (each.raised.detail or {}).get("check") == JUMP]
        return [alarm for alarm in self.open if not active.announces(alarm.kind)] + passing

    def _is_over(self, alarm: OpenAlarm, active: ActiveDesign) -> bool:
        # A level that is out upsets the other checks too, whose alarms would come and go.
        is_upset = self.is_away and alarm.raised.cause == CONTROL and alarm.topic
        return alarm.calm >= active.quiet and not is_upset

    def _end(self, ending: list[OpenAlarm], now: Moment, active: ActiveDesign) -> list[AlarmEvent]:
        over = [alarm for alarm in self.open if any(alarm is each for each in ending)]
        left = {alarm.kind for alarm in self.open if not any(alarm is each for each in over)}
        is_normal = not (active.rules and (left or self.is_away))
        events = []
        for alarm in over:
            if alarm.kind in left:
                events.append(
                    self._clear(alarm, now, "no longer new; the earlier alarm still stands.")
                )
            else:
                peaks = list(alarm.peaks.values())
                words = recovery(alarm.raised.cause, alarm.signals, peaks, is_normal=is_normal)
                events.append(self._clear(alarm, now, words))
        return events

    def _clear(self, alarm: OpenAlarm, now: Moment, message: str) -> AlarmEvent:
        self.open.remove(alarm)
        return alarm.close(now, message)

    def _of_kind(self, kind: Kind) -> list[OpenAlarm]:
        """The first, and any follow-up."""
        return [
            each for each in self.open if each.topic == kind[1] and each.raised.cause == kind[0]
        ]


def track_name(design: str, mode: int | None) -> str:
    return design if mode is None else f"{design}/{mode}"


def _kind_of(signal: Signal, active: ActiveDesign) -> Kind:
    return signal.cause, signal.topic if active.rules else ""
