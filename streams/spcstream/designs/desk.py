"""What people do with designs on a running server."""

import asyncio
import math
import time
from typing import TYPE_CHECKING, Any

from spccharts import Design, InputError
from spccharts.contract.chart import Parameters
from spccharts.design_statements import check_statements
from spcstream.design_choices import Choices, DesignRequest, Learning
from spcstream.designs.teacher import with_budget_shared
from spcstream.engine.commands import Command
from spcstream.messages.versions import (
    Change,
    Name,
    Note,
    Origin,
    Version,
    Who,
    described,
    in_force,
    is_from_the_feed,
    to_roll_back_to,
)
from spcstream.service import Monitoring
from spcstream.side_process import SideProcess
from spcstream.store.points import KeptPoints
from spcstream.store.queries import Queries

if TYPE_CHECKING:
    from spcstream.designs.jobs import Proposal, Source

Answer = dict[str, Any]


class Signed(Parameters):
    by: Who = ""
    note: Note = ""


class Upload(Signed):
    design: dict[str, Any] | str  # a design file's content, or its text
    alarm: Name | None = None  # the one whose readings it accepts as the new normal


class Pick(Signed):
    """One of a stream's designs."""

    stream: Name
    state: Name | None = None
    id: Name | None = None  # by default the one before the present, or the one that waits


class Desk:
    def __init__(
        self, queries: Queries, monitoring: Monitoring, learning: Learning, source: "Source | None"
    ) -> None:
        """Readings come from the store, unless `source` has them all and the store does not."""
        self._queries, self._monitoring, self._learning = queries, monitoring, learning
        self._source = source or KeptPoints(queries.path, every_reading=True)
        self._designer = SideProcess("spcstream.designs.jobs")

    def close(self) -> None:
        self._designer.close()

    def versions(self, stream: str) -> list[Answer]:
        return described(self._queries.versions(stream), self._queries.design)

    async def design(self, request: DesignRequest) -> Answer:
        completed = await asyncio.to_thread(self._completed, request)
        made: Proposal = await self._designer.run(
            "propose", *completed, self._source, self._queries.path
        )
        answer = {"id": made.design.id, "in_force": False}
        if not request.preview:
            origin: Origin = "new-normal" if request.alarm else "readings"
            answer = await self._put(made.design, origin, request)
        extras = {"design": made.design.to_dict(), "recent": made.recent}
        return (
            answer
            | extras
            | (
                {"report": made.report, "file": made.design.to_json().decode()}
                if made.report
                else {}
            )
        )

    async def upload(self, upload: Upload) -> Answer:
        read: Any = Design.from_json if isinstance(upload.design, str) else Design.from_dict
        design = await asyncio.to_thread(read, upload.design)
        await asyncio.to_thread(check_statements, design)
        origin: Origin = "readings" if is_from_the_feed(design) else "uploaded"
        return await self._put(design, "new-normal" if upload.alarm else origin, upload)

    async def roll_back(self, pick: Pick) -> Answer:
        found = await asyncio.to_thread(self._queries.versions, pick.stream)
        state = _state_meant(
            pick.state, [each.state for each in found if pick.id in (None, each.id)]
        )
        identity = to_roll_back_to(found, pick.stream, state, pick.id)
        return await self._put(self._stored(identity), "rollback", pick, pick.stream)

    async def approve(self, pick: Pick) -> Answer:
        learners = await asyncio.to_thread(self._queries.learners, [pick.stream])
        waiting = {
            e.state: e.proposal for e in learners if e.proposal and pick.id in (None, e.proposal)
        }
        if not (identity := waiting.get(_state_meant(pick.state, list(waiting)))):
            raise InputError(f"no such design for {pick.stream!r} waits for approval")
        return await self._put(self._stored(identity), "approved", pick)

    def _completed(self, request: DesignRequest) -> tuple[DesignRequest, Design | None, int]:
        """With what the stream's design, rule and alarm tell; and the first observation to take."""
        queries, stream, first = self._queries, request.stream, 0
        found, learners = queries.versions(stream), queries.learners([stream])
        states = [each.state for each in found if each.id] + [each.state for each in learners]
        if request.alarm:
            if not (alarm := queries.alarm(request.alarm, stream)):
                raise InputError(f"{stream!r} has no alarm {request.alarm!r}")
            raised = alarm["raised"]
            if judge := queries.design(raised["design"]):
                states = [judge.state]
            if math.isinf(request.span.start) and isinstance(self._source, KeptPoints):
                first = raised["observation"]
            elif math.isinf(request.span.start):
                request = request.changed(start=raised["time"] or alarm["arrived"])
        request = request.changed(state=_state_meant(request.state, states))
        present = in_force(found, request.state)
        if not present and (rule := self._learning.rule_for(stream)):
            request = _under(with_budget_shared(rule, self._learning, queries), request)
        return request, queries.design(present.id) if present else None, first

    async def _put(
        self,
        design: Design,
        origin: Origin,
        signed: Signed | DesignRequest,
        name: str | None = None,
    ) -> Answer:
        name, said = name or design.stream, {"by": signed.by, "note": signed.note}
        version = Version(
            stream=name, state=design.state, id=design.id, since=time.time(), origin=origin, **said
        )
        await self._monitoring.put_in_force([Change(version, design)])
        present = in_force(await asyncio.to_thread(self._queries.versions, name), design.state)
        if present is None or present.id != design.id:
            raise InputError(f"another design for {name!r} was put in force meanwhile")
        if alarm := getattr(signed, "alarm", None):  # whoever accepts it has seen it
            given = {
                "stream": name,
                "alarm": alarm,
                "time": time.time(),
                "cause": "the new normal",
                **said,
            }
            await self._monitoring.command(
                Command.model_validate(given | {"action": "acknowledge"})
            )
        return described([present], lambda _: design)[0]

    def _stored(self, identity: str) -> Design:
        design = self._queries.design(identity)
        assert design is not None
        return design


def _state_meant(given: str | None, states: list[str | None]) -> str | None:
    if given is not None or None in states or not states:
        return given
    if len(set(states)) > 1:
        raise InputError(f"give the state: {', '.join(sorted(map(str, set(states))))}")
    return states[0]


def _under(rule: Choices, request: DesignRequest) -> DesignRequest:
    """A learning stream's rule settles what the request leaves open."""
    has_rate = request.arl0 or request.false_alarm_every
    rate = {} if has_rate else {"arl0": rule.arl0, "false_alarm_every": rule.false_alarm_every}
    settings = rule.settings | request.settings
    return request.changed(chart=request.chart or rule.chart, settings=settings, **rate)
