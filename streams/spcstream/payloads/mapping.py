"""Foreign JSON as observations, by paths into it."""

import re
from typing import Any, NamedTuple, Self

from pydantic import Field, model_validator

from spccharts import SampleError
from spccharts.contract.chart import Parameters
from spcstream.messages.observations import decode_record

_ABSENT = object()
_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")


class Unnamed(NamedTuple):
    """A message whose stream is unknown. It is refused alone, so that the record's others count."""

    message: dict[str, Any]
    error: SampleError


class Sensor(Parameters):
    """Every field but `stream` is a path such as `data.readings.0.temp`."""

    stream: str = "{key}"  # text, with {key} for the record's key and {path} for a field
    value: str | tuple[str, ...] | None = None
    count: str | None = None
    bins: str | tuple[str, ...] | None = None
    size: str | float | None = None
    time: str | None = None
    seq: str | None = None
    state: str | None = None

    @model_validator(mode="after")
    def _one_measure(self) -> Self:
        if sum(path is not None for path in (self.value, self.count, self.bins)) != 1:
            raise ValueError("a sensor has one of value, count and bins")
        return self

    def message(self, content: object, key: str | None) -> dict[str, Any] | Unnamed | None:
        """None if the record says nothing of this sensor."""
        message: dict[str, Any] = {}
        for name, path in self:
            if name != "stream" and path is not None:
                found = _at(content, path) if isinstance(path, str) else path
                if isinstance(path, tuple):
                    parts = [_at(content, each) for each in path]
                    found = (
                        _ABSENT
                        if all(p is _ABSENT for p in parts)
                        else [None if p is _ABSENT else p for p in parts]
                    )
                if found is not _ABSENT:
                    message[name] = found
        if not message.keys() & {"value", "count", "bins"}:
            return None
        try:
            stream = _PLACEHOLDER.sub(lambda found: _text(content, key, found[1]), self.stream)
        except SampleError as error:
            return Unnamed(message, error)
        return {"stream": stream, **message}


class Mapping(Parameters):
    """A topic, and how its records become observations. Without sensors they are ours already."""

    topic: str = Field(min_length=1, max_length=200)
    sensors: tuple[Sensor, ...] = ()

    @property
    def is_ours(self) -> bool:
        return not self.sensors

    def messages(self, record: bytes, key: str | None, arrived: float | None) -> list[Any]:
        contents = decode_record(record)
        mapped = [
            m
            for content in contents
            for sensor in self.sensors
            if (m := sensor.message(content, key))
        ]
        if not mapped:
            raise SampleError(f"the record has none of the fields that {self.topic} is mapped from")
        return mapped


def _at(content: object, path: str) -> Any:
    if isinstance(content, dict) and path in content:  # a name may hold a dot
        return content[path]
    for step in path.split(".") if path != "." else ():
        if isinstance(content, dict):
            content = content.get(step, _ABSENT)
        elif isinstance(content, list) and step.isdecimal() and int(step) < len(content):
            content = content[int(step)]
        else:
            return _ABSENT
    return content


def _text(content: object, key: str | None, path: str) -> str:
    found = key if path == "key" else _at(content, path)
    if not isinstance(found, str | int):
        raise SampleError(f"the stream's name needs {path}, which this record lacks", "stream")
    return str(found)
