"""A change of the design in force, and what a stream's versions are, given all such changes."""

from collections.abc import Callable, Iterable
from typing import Annotated, Any, Literal, NamedTuple

from pydantic import Field

from spccharts import Design, InputError
from spccharts.contract.chart import Parameters
from spccharts.design_file import MAX_NAME
from spcstream.messages.times import format_time

FROM_THE_FEED = "readings from"  # how such a design's source begins

Name = Annotated[str, Field(min_length=1, max_length=MAX_NAME)]
Who = Annotated[str, Field(max_length=MAX_NAME)]
Note = Annotated[str, Field(max_length=4000)]
Origin = Literal[
    "folder", "published", "uploaded", "learned", "approved", "readings", "new-normal", "rollback"
]
ORIGINS: dict[Origin, str] = {
    "folder": "From the designs folder",
    "published": "Published",
    "uploaded": "Uploaded",
    "learned": "Learned",
    "approved": "Learned and approved",
    "readings": "Made from kept readings",
    "new-normal": "Accepted as the new normal",
    "rollback": "Rolled back",
}


class Version(Parameters):
    stream: Name  # a design's, so it may end in `*`
    state: Name | None = None
    id: str | None  # None withdraws the design
    since: float
    origin: Origin
    by: Who = ""
    note: Note = ""

    @property
    def is_first_only(self) -> bool:
        """It counts only if the stream has no design of its own, so that learners cannot flap."""
        return self.origin in ("learned", "approved")

    @property
    def takes_over_at_once(self) -> bool:
        """A file's design waits for the next reading, as it did in release 0.1."""
        return self.origin not in ("folder", "published")

    def trail_entry(self) -> dict[str, Any]:
        action = "rollback" if self.origin == "rollback" else "design" if self.id else "withdraw"
        said = self.model_dump(include={"stream", "state", "by", "note"}, exclude_none=True)
        return {
            "action": action,
            "time": self.since,
            "cause": self.origin,
            "design": self.id,
            **said,
        }


class Change(NamedTuple):
    version: Version
    design: Design | None  # None withdraws


def is_from_the_feed(design: Design) -> bool:
    """It was made from a running system's readings, and not from a file."""
    return str(design.phase1.get("source")).startswith(FROM_THE_FEED)


def names_serving(stream: str) -> list[str]:
    """Those that a design for it may have. The closest comes first."""
    return [stream, *(f"{stream[:length]}*" for length in range(len(stream), -1, -1))]


def timeline(changes: Iterable[Version], stream: str) -> list[Version]:
    """Each version that has served the stream, oldest first, by whichever name."""
    ranks = {name: rank for rank, name in reversed(list(enumerate(names_serving(stream))))}
    by_rank: dict[int, dict[str | None, str]] = {}
    found, before = [], dict[str | None, str]()
    for change in changes:
        if change.stream not in ranks:
            continue
        own = by_rank.setdefault(ranks[change.stream], {})
        if change.id is None:
            own.pop(change.state, None)
        elif not (change.is_first_only and change.state in own):
            own[change.state] = change.id
        now: dict[str | None, str] = {}
        for rank in sorted(by_rank):
            now = now if None in now else by_rank[rank] | now
        for state in before | now:
            if before.get(state) != now.get(state):
                found.append(change.changed(state=state, id=now.get(state)))
        before = now
    return found


def in_force(versions: list[Version], state: str | None) -> Version | None:
    """Of a timeline: that for this state, else that for any, else the only one."""
    latest = {each.state: each for each in versions}
    serving = {room: each for room, each in latest.items() if each.id}
    only = next(iter(serving.values())) if state is None and len(serving) == 1 else None
    return serving.get(state) or serving.get(None) or only


def described(
    versions: list[Version], design_of: Callable[[str | None], Design | None]
) -> list[dict[str, Any]]:
    """A timeline as the API gives it, with the data that each design came from."""
    latest, found = {each.state: each for each in versions}, []
    for version in versions:
        design = design_of(version.id)
        data = design and {n: design.phase1.get(n) for n in ("source", "rows", "used", "checksum")}
        since, holds = format_time(round(version.since, 3)), latest[version.state] is version
        more = {"in_force": holds and design is not None, "chart": design and design.chart}
        found.append(version.model_dump() | {"since": since, **more, "data": data})
    return found


def to_roll_back_to(
    versions: list[Version], stream: str, state: str | None, wanted: str | None
) -> str:
    """The id that is wanted, or else the one before the present, and further back each time."""
    ids = [each.id for each in versions if each.state == state]
    if wanted is not None:
        if wanted not in ids:
            raise InputError(f"{stream!r} never had the design {wanted!r}")
        return wanted
    stack: list[str | None] = []
    for identity in ids:
        stack = stack[:-1] if identity in stack[-2:-1] else [*stack, identity]
    if earlier := [identity for identity in stack[:-1] if identity and identity != stack[-1]]:
        return earlier[-1]
    raise InputError(f"no earlier design was published for {stream!r}")
