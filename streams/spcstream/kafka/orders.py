"""The records of the commands topic. No I/O."""

from typing import Any

import orjson

from spccharts import Design
from spccharts.contract.chart import Parameters
from spcstream.engine.backlog import Backlog
from spcstream.engine.commands import Command
from spcstream.messages.versions import Change, Version

# A record has the format that brought its kind, so a release that lacks the kind stops at it.
FORMATS = {
    **dict.fromkeys(("mark", "design", "command", "silence", "seen"), 1),
    **dict.fromkeys(
        ("version", "learning", "silent", "saved", "relayed", "changelog", "unknown schema"), 2
    ),
    "backlog": 3,
}

Place = tuple[str, int]  # a topic and one of its partitions


class Split(Parameters):
    stream: str
    first: Place
    second: Place


class Move(Parameters):
    """The topic has gained partitions, and the stream's records go to another one now."""

    stream: str
    old: Place
    new: Place


class Silent(Parameters):
    """Streams that a worker found overdue, each with its observations and when the last came."""

    place: Place
    time: float
    streams: tuple[tuple[str, int, float], ...]


class SilenceCheck(Parameters):
    """Release 0.1 ordered these, which go by the producers' timestamps."""

    time: float


Order = Command | Version | Backlog | Split | Move | Silent | SilenceCheck


def record(kind: str, **content: Any) -> bytes:
    return orjson.dumps({"format": FORMATS[kind], "kind": kind, **content})


def change_record(change: Change) -> bytes:
    version, design = change.version, change.design and change.design.to_dict()
    if version.origin == "published":
        return record("design", design=design, time=version.since, by=version.by, note=version.note)
    return record("version", version=version.model_dump(), design=design)


def version_in(content: dict[str, Any], written: float = 0) -> Version:
    """Of a record of the kind `design` or `version`. Release 0.1 left the time to Kafka."""
    if content["kind"] == "version":
        return Version.model_validate(content["version"])
    named = content["design"] or content
    return Version(
        stream=named["stream"],
        state=named.get("state"),
        id=named["id"] if content["design"] else None,
        since=content.get("time", written),
        origin="published",
        by=content.get("by", ""),
        note=content.get("note", ""),
    )


def change_in(content: dict[str, Any], written: float = 0) -> Change:
    design = content["design"] and Design.from_dict(content["design"], check_chart=False)
    return Change(version_in(content, written), design)
