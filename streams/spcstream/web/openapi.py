"""JSON Schemas of the messages, and the OpenAPI description. docs/schemas/ holds copies."""

from typing import Any, get_args

from pydantic import BaseModel, TypeAdapter

from spccharts import Design
from spccharts.contract.fields import LARGEST
from spccharts.design_file import MAX_NAME
from spcstream.design_choices import DesignRequest
from spcstream.designs.desk import Pick, Upload
from spcstream.engine.commands import Command
from spcstream.messages.events import AlarmEvent, DeadLetter, Point, Request
from spcstream.messages.status import Status
from spcstream.web.acknowledging import Acknowledgement

Schema = dict[str, Any]

_NAME = {"type": "string", "minLength": 1, "maxLength": MAX_NAME}
_NUMBER = {"type": "number", "minimum": -LARGEST, "maximum": LARGEST}
_WORD = {"type": ["string", "boolean"], "description": "A number in quotes, or a usual word."}
_COUNT = {"type": "integer", "minimum": 0}


def _list(items: Schema, **more: int) -> Schema:
    return {"type": "array", "items": items, **more}


def _or_null(*schemas: Schema) -> Schema:
    return {"anyOf": [*schemas, {"type": "null"}]}


def _object(**properties: Schema) -> Schema:
    return {"type": "object", "properties": properties}


def _inline(model: type[BaseModel]) -> Schema:
    """With its own definitions in place, since their references would not hold in the description."""
    schema = model.model_json_schema()
    definitions = schema.pop("$defs", {})

    def resolved(part: Any) -> Any:
        if isinstance(part, dict) and "$ref" in part:
            return definitions[part["$ref"].rpartition("/")[2]]
        if isinstance(part, dict):
            return {name: resolved(each) for name, each in part.items()}
        return list(map(resolved, part)) if isinstance(part, list) else part

    return dict(resolved(schema))


def schemas() -> dict[str, Schema]:
    kinds = {
        "point": Point,
        "alarm-event": AlarmEvent,
        "request": Request,
        "dead-letter": DeadLetter,
    }
    found = {name: TypeAdapter(kind).json_schema() for name, kind in kinds.items()}
    command = Command.model_json_schema()
    command["required"].remove("time")  # the server sets it
    size, time = {"type": "number", "exclusiveMinimum": 0}, {"type": ["string", "number", "null"]}
    observation = {
        "description": "One observation, or several packed in arrays.",
        "type": "object",
        "properties": {
            "stream": _NAME,
            "state": _or_null(_NAME),
            "seq": _or_null(_COUNT),
            "time": time,
            "value": _or_null(_NUMBER, _WORD, _list(_NUMBER, minItems=1)),
            "count": _or_null(_COUNT, _WORD),
            "bins": _or_null(_list(_COUNT, minItems=1)),
            "size": _or_null(size),
            "times": _list(time),
            "values": _list(_or_null(_NUMBER, _list(_NUMBER, minItems=1))),
            "counts": _list(_or_null(_COUNT)),
            "sizes": _list(_or_null(size)),
        },
        "oneOf": [{"required": [name]} for name in ("value", "count", "bins", "values", "counts")],
    }
    return {
        "observation": observation,
        **found,
        "command": command,
        "design": Design.model_json_schema(),
    }


def description() -> Schema:
    def ref(name: str) -> Schema:
        return {"$ref": f"#/components/schemas/{name}"}

    def body(schema: Schema, kind: str = "application/json") -> Schema:
        return {"content": {kind: {"schema": schema}}}

    def operation(summary: str, answer: Schema, *query: str, **more: Any) -> Schema:
        refusal = body(
            {"type": "object", "required": ["error"], "properties": {"error": {"type": "string"}}}
        )
        responses = {
            "200": {"description": "Done.", **answer},
            "default": {"description": "Refused.", **refusal},
        }
        parameters = [{"name": name, "in": "query", "schema": {"type": "string"}} for name in query]
        return {"summary": summary, "parameters": parameters, "responses": responses, **more}

    counts = dict.fromkeys(("accepted", "duplicates", "refused"), _COUNT)
    receipt = {
        "type": "object",
        "required": [*counts],
        "properties": {**counts, "dead_letters": _list(ref("dead-letter"))},
    }
    table = body({"type": "string"}, "text/csv")
    ingest = operation(
        "Judge and save JSON Lines. Refused lines do not stop the others.",
        body(receipt),
        requestBody=body(ref("observation"), "application/jsonl"),
        parameters=[{"name": "Idempotency-Key", "in": "header", "schema": _NAME}],
    )
    events = operation(
        "Alarm events, oldest first. The header Spcstream-After gives the next `after`; `end` skips to now. "
        "Pass Spcstream-Mark back as `mark` too, and no event is missed after a backup is restored.",
        body(_list(ref("alarm-event"))),
        *("after", "mark", "limit", "stream", "severity", "event", "cause"),
    )
    text, maybe_text = {"type": "string"}, {"type": ["string", "null"]}
    version = _object(
        id=maybe_text,
        stream=text,
        state=maybe_text,
        since=text,
        origin=text,
        by=text,
        note=text,
        in_force={"type": "boolean"},
        chart=maybe_text,
        data={"type": ["object", "null"]},
    )
    standing = _object(
        stream=text,
        state=maybe_text,
        status={"enum": ["learning", "waiting", "failed"]},
        readings=_COUNT,
        failure=maybe_text,
        proposal=maybe_text,
        message=text,
    )
    figures = dict.fromkeys(("level", "usual", "distance", "spread"), _or_null({"type": "number"}))
    status = _object(
        stream=text,
        status={"enum": list(get_args(Status))},
        design=maybe_text,
        open_alarms=_COUNT,
        weak=_or_null(_object(misses=text, cause=text, cure=text)),
        drift=_or_null(_object(since=text, observation=_COUNT, message=text, **figures)),
        tolerates=_list(text),
        arrived=maybe_text,
        shelved_until=maybe_text,
    )
    file = _object(
        name=text,
        judged=_COUNT,
        repeats=_COUNT,
        refused=_COUNT,
        notes=_list(text),
        problem=maybe_text,
    )
    stretch = "stream", "from", "to", "limit"
    write = operation(
        "Judge and save InfluxDB line protocol.",
        {},
        "precision",
        requestBody=body({"type": "string"}, "text/plain"),
    )
    write["responses"]["204"] = write["responses"].pop("200")
    paths = {
        "observations": {"post": ingest},
        "commands": {
            "post": operation(
                "Act on a stream.", body(ref("command")), requestBody=body(ref("command"))
            )
        },
        "streams": {
            "get": operation(
                "Each stream's status, by name.", body(_list(status)), "stream", "status"
            )
        },
        "acknowledgements": {
            "post": operation(
                "Acknowledge alarms by their ids, or all that match.",
                body(_object(acknowledged=_COUNT)),
                requestBody=body(_inline(Acknowledgement)),
            )
        },
        "report": {
            "get": operation(
                "A report on a period, in one file. `stream` is a pattern, and may be repeated.",
                body(text, "text/html"),
                *("stream", "from", "to", "timezone"),
            )
        },
        "alarms": {"get": events},
        "points": {
            "get": operation(
                "A stream's points in a span of time, or its latest. The header Spcstream-More says "
                "whether `limit` left some out.",
                body(_list(ref("point"))),
                *stretch,
            )
        },
        "points.csv": {"get": operation("The same with no limit by default.", table, *stretch)},
        "designs": {
            "get": operation("A stream's versions, oldest first.", body(_list(version)), "stream"),
            "post": operation(
                "Design from kept readings, or upload a design. It is put in force unless `preview`.",
                body(version),
                requestBody=body(
                    {"anyOf": [_inline(DesignRequest), _inline(Upload), ref("design")]}
                ),
            ),
        },
        "designs/rollback": {
            "post": operation(
                "Put an earlier design in force.", body(version), requestBody=body(_inline(Pick))
            )
        },
        "designs/approve": {
            "post": operation(
                "Put a learned design in force.", body(version), requestBody=body(_inline(Pick))
            )
        },
        "design": {"get": operation("The file of any version.", body(ref("design")), "id")},
        "learning": {
            "get": operation("How far the learning streams are.", body(_list(standing)), "stream")
        },
        "files": {
            "get": operation("The watched and uploaded files.", body(_list(file)), "limit"),
            "post": operation(
                "Judge the rows of an exported file that have not counted yet. Any column option may follow.",
                body(file),
                *("name", "stream", "by", "note"),
                requestBody=body({}, "application/octet-stream"),
            ),
        },
        "alarms.csv": {"get": operation("Open and past alarms.", table, "stream")},
        "trail.csv": {"get": operation("The operators' actions.", table)},
        "openapi.json": {"get": operation("This description.", body({"type": "object"}))},
    }
    return {
        "openapi": "3.1.0",
        "info": {"title": "spcstream", "version": "1"},
        "paths": {f"/api/v1/{path}": methods for path, methods in paths.items()}
        | {path: {"post": write} for path in ("/api/v2/write", "/write")},
        "components": {
            "schemas": schemas(),
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
        },
        "security": [{}, {"token": []}],
    }
