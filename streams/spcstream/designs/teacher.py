"""Designing each stream that has learned for long enough."""

import asyncio
import logging
import math
import time
from collections import Counter
from contextlib import closing
from datetime import UTC, datetime
from functools import partial
from typing import TYPE_CHECKING

from spccharts import Design, DesignError, InputError
from spcstream.design_choices import FEWEST, Learning, Rule
from spcstream.designs.standing import progress
from spcstream.engine.alarm_events import system_alarm
from spcstream.engine.commands import Command
from spcstream.messages.versions import Change, Version
from spcstream.service import Monitoring
from spcstream.side_process import JobError, SideProcess
from spcstream.store import learners, versions
from spcstream.store.database import StorageError, Store
from spcstream.store.learners import Learner
from spcstream.store.queries import Queries

if TYPE_CHECKING:
    from spcstream.designs.jobs import Lesson

log = logging.getLogger(__name__)

_LOOK_EVERY = 0.5  # seconds, or ten times as long as looking takes
_AFTER_A_FAULT = 10.0
_CLEAR_EVERY = 10.0
_ABANDONED = 60.0  # seconds without a reading
_FREED_SHARE = 0.1  # so that most of a plant of slow sensors goes on learning
_PLACE_NEEDED = "It had stopped sending, and its place for learning was needed."
_TRIES = 3
_MOST_ARL0 = 1e10


def check_rules(learning: Learning) -> None:
    """A slip in the settings must show at the start, and not after a week of learning."""
    for rule in (rule for rule in learning.rules if rule.settings):
        from spccharts.designing.designer import check_settings
        from spccharts.wrappers.learning import learning_chart

        try:
            check_settings(rule.chart or "auto", rule.settings)
            learning_chart("value", None, rule.admission().limits)
            learning_chart("bins", "at-rest", rule.admission().limits)
        except DesignError as error:
            raise InputError(f"wrong settings in the rule for {rule.stream}: {error}") from None


def with_budget_shared(rule: Rule, learning: Learning, queries: Queries) -> Rule:
    sharers = int(rule.shared_budget) or 1
    if rule.shared_budget is True:
        sharers = max(1, sum(learning.rule_for(name) is rule for name in queries.names()))
    if rule.false_alarm_every:
        return rule.changed(false_alarm_every=rule.false_alarm_every * sharers)
    return rule.changed(arl0=min((rule.arl0 or 370) * sharers, _MOST_ARL0))


class Teacher:
    """All that it knows is in the store, so a crash costs only the design in hand."""

    def __init__(self, learning: Learning, store: Store, monitoring: Monitoring) -> None:
        self._learning, self._store, self._monitoring = learning, store, monitoring
        self._queries, self._breakdowns = Queries(store.path), Counter[str]()
        self._next_clearing = 0.0

    async def run(self) -> None:
        with closing(SideProcess("spcstream.designs.jobs")) as designer:
            while True:
                began = time.monotonic()
                due = await asyncio.to_thread(self._due)
                wait = max(_LOOK_EVERY, 10 * (time.monotonic() - began))
                try:
                    await self._free_places()
                    for stream in dict.fromkeys(learner.stream for learner, _ in due):
                        await self._teach(stream, designer)
                except (InputError, StorageError, TimeoutError) as error:
                    log.error("A learned design is not in force yet: %s", error)
                    wait = _AFTER_A_FAULT
                await asyncio.sleep(wait)

    async def _free_places(self) -> None:
        """When all are taken, some are given up by names that came a few times and never again."""
        if time.monotonic() < self._next_clearing:
            return
        self._next_clearing = time.monotonic() + _CLEAR_EVERY
        most, now = self._learning.most_streams, time.time()
        taken, idle = await asyncio.to_thread(
            self._queries.learning_places, FEWEST, now - _ABANDONED
        )
        if taken < most:
            return
        reason = (
            f"all {most:,} places for learning were taken on {datetime.fromtimestamp(now, UTC):%Y-%m-%d}, "
            "so new streams are refused; see learning.most_streams."
        )
        alarm = system_alarm("spcstream", "learning-full", reason, "warning")
        await self._store.write(lambda: self._store.record([alarm], now, {}))
        reset = partial(Command, action="reset", time=now, by="spcstream", note=_PLACE_NEEDED)
        if freed := idle[: math.ceil(_FREED_SHARE * most)]:
            await self._monitoring.command(*(reset(stream=each) for each in freed))

    def _due(self, streams: list[str] | None = None) -> list[tuple[Learner, Rule]]:
        found = []
        for each in self._queries.learners(streams):
            if each.readings >= each.due and (rule := self._learning.rule_for(each.stream)):
                is_waiting = each.proposal and rule.approve
                if rule.length and progress(each, rule.length) >= 1 and not is_waiting:
                    found.append((each, rule))
        return sorted(found, key=lambda pair: pair[0].failure is not None)

    async def _teach(self, stream: str, designer: SideProcess) -> None:
        # Much may have happened to it while others were designed.
        for learner, rule in await asyncio.to_thread(self._due, [stream]):
            rule = await asyncio.to_thread(with_budget_shared, rule, self._learning, self._queries)
            try:
                lesson: Lesson = await designer.run("learn", learner, rule, self._store.path)
            except InputError as error:
                self._breakdowns[stream] += 1
                if isinstance(error, JobError) and self._breakdowns[stream] < _TRIES:
                    raise
                await self._note(learner, due=2 * learner.readings, failure=str(error))
                continue
            if lesson.design:
                await self._take(learner, lesson.design, rule)
            elif lesson.tried_until:
                log.warning("%r cannot be designed yet: %r", learner.stream, lesson.failure)
                spared = lesson.tried_until + 1
                await self._note(learner, due=lesson.due, failure=lesson.failure, kept_from=spared)
            else:
                await self._note(learner, due=lesson.due)

    async def _take(self, learner: Learner, design: Design, rule: Rule) -> None:
        now = await asyncio.to_thread(self._queries.learners, [learner.stream])
        if not any((each.state, each.first) == (learner.state, learner.first) for each in now):
            return  # it was reset or given a design meanwhile
        if rule.approve:
            await self._store.write(lambda: versions.keep_design(self._store.database, design))
            await self._note(learner, proposal=design.id, failure=None, kept_from=None)
            return
        version = Version(
            stream=design.stream,
            state=design.state,
            id=design.id,
            since=time.time(),
            origin="learned",
            by="spcstream",
            note=f"After {design.phase1['used']:,} readings.",
        )
        await self._monitoring.put_in_force([Change(version, design)])

    async def _note(self, learner: Learner, **changes: object) -> None:
        await self._store.write(lambda: learners.note(self._store.database, learner, **changes))
