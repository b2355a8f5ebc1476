"""A topic's records as observations: foreign JSON by paths into it, or another format."""

import re
from datetime import tzinfo
from functools import cached_property
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from spccharts import SampleError
from spccharts.contract.chart import Parameters
from spccharts.contract.fields import listed, zone_named
from spccharts.contract.samples import shown
from spcstream.messages.observations import Formed, Unnamed, decode_record, with_bare_as_object
from spcstream.messages.quality import code, is_good
from spcstream.messages.times import in_zone
from spcstream.messages.words import MissingCodes
from spcstream.payloads.framed import contents_of
from spcstream.payloads.line_protocol import Precision, lines_in, metrics_in

_ABSENT = object()
_PLACEHOLDER = re.compile(r"\{([^{}]+)\}")
_PATHS = "value", "count", "bins", "size", "time", "seq", "state"


def _known_zone(name: str) -> str:
    zone_named(name)
    return name


Zone = Annotated[str, AfterValidator(_known_zone)]
Codes = Annotated[tuple[str | int | float | bool, ...], BeforeValidator(listed)]


class Sensor(Parameters):
    """The fields from `value` to `quality` are paths such as `data.readings.0.temp`."""

    stream: str = "{key}"  # text, with {key} for the record's key and {path} for a field
    value: str | tuple[str, ...] | None = None
    count: str | None = None
    bins: str | tuple[str, ...] | None = None
    size: str | float | None = None
    time: str | None = None
    seq: str | None = None
    state: str | None = None
    quality: str | None = None  # a reading whose flag is not good is a gap
    good: Codes = ()  # the flags that are, if they are not the usual ones
    missing: Codes = ()  # readings that are gaps
    totals: bool = False
    timezone: Zone | None = None  # of times that name none

    @model_validator(mode="after")
    def _one_measure(self) -> Self:
        if sum(path is not None for path in (self.value, self.count, self.bins)) != 1:
            raise ValueError("a sensor has one of value, count and bins")
        if self.totals and (self.bins or isinstance(self.value, tuple)):
            raise ValueError("totals are one number, not a list")
        return self

    def message(
        self, content: object, key: str | None, arrived: float | None
    ) -> dict[str, Any] | Unnamed | None:
        """None if the record says nothing of this sensor."""
        found = ((name, _found(content, getattr(self, name))) for name in _PATHS)
        message = {name: part for name, part in found if part is not _ABSENT}
        if not (measure := next((name for name in _PATHS[:3] if name in message), None)):
            return None
        try:
            stream = _PLACEHOLDER.sub(lambda found: _text(content, key, found[1]), self.stream)
            message = {"stream": stream, **message}
            message[measure] = self._sound(message[measure], content)
        except SampleError as error:
            return Unnamed(message, error)
        if self.timezone and "time" in message:
            message["time"] = in_zone(message["time"], zone_named(self.timezone), arrived)
        return Formed("total", message) if self.totals else message

    def _sound(self, reading: Any, content: object) -> Any:
        """What is left of the reading once its flag and the codes for a missing one have spoken."""
        flag = _at(content, self.quality) if self.quality else _ABSENT
        if flag is not _ABSENT and flag is not None:
            if (verdict := is_good(flag, [code(each) for each in self.good])) is None:
                raise SampleError(
                    f"the quality {shown(flag)} is not known; list the good ones in `good`"
                )
            if not verdict:
                return None
        if not self.missing:
            return reading
        if not isinstance(reading, list):
            return None if reading in self._missing else reading
        kept = [item for item in reading if item not in self._missing]
        return (kept or None) if self.value or len(kept) == len(reading) else None

    @cached_property
    def _missing(self) -> MissingCodes:
        return MissingCodes(",".join(map(str, self.missing)))


class Mapping(Parameters):
    """A topic, and how its records become observations. Without sensors they are ours already."""

    topic: str = Field(min_length=1, max_length=200)
    sensors: tuple[Sensor, ...] = ()
    timezone: Zone | None = None  # for the sensors that name none
    format: Literal["json", "confluent", "influx", "telegraf"] = "json"
    precision: Precision | None = None  # of the last two's timestamps; by default their size tells

    @model_validator(mode="after")
    def _fits_its_format(self) -> Self:
        is_metrics = self.format in ("influx", "telegraf")
        if is_metrics and (self.sensors or self.timezone):
            raise ValueError(
                f"{self.format} names its own streams and times, so it takes no sensors or timezone"
            )
        if self.precision and not is_metrics:
            raise ValueError("precision goes with the formats influx and telegraf")
        return self

    @cached_property
    def zoned_sensors(self) -> tuple[Sensor, ...]:
        return tuple(each.changed(timezone=each.timezone or self.timezone) for each in self.sensors)

    @property
    def is_ours(self) -> bool:
        return self.format == "json" and not (self.sensors or self.timezone)

    def messages(self, record: bytes, key: str | None, arrived: float | None) -> list[Any]:
        if self.format == "influx":
            return lines_in(record, self.precision)
        contents = contents_of(record) if self.format == "confluent" else decode_record(record)
        if self.format == "telegraf":
            return metrics_in(contents, self.precision)
        if not self.sensors:
            return [
                _zoned(each, zone_named(self.timezone or "UTC"), arrived)
                for each in with_bare_as_object(contents, key)
            ]
        mapped = [
            m
            for content in contents
            for sensor in self.zoned_sensors
            if (m := sensor.message(content, key, arrived))
        ]
        if not mapped:
            raise SampleError(f"the record has none of the fields that {self.topic} is mapped from")
        return mapped


def joined(mappings: list[Mapping]) -> Mapping | None:
    """For a record that they all apply to: the sensors of all, or the first's way if none has any."""
    sensors = tuple(dict.fromkeys(sensor for each in mappings for sensor in each.zoned_sensors))
    if len(mappings) > 1 and sensors:
        topic = " and ".join(dict.fromkeys(m.topic for m in mappings))[:200]
        form = next(each.format for each in mappings if each.sensors)
        return Mapping(topic=topic, sensors=sensors, format=form)
    return next(iter(mappings), None)


def _zoned(message: Any, zone: tzinfo, arrived: float | None) -> Any:
    if isinstance(message, dict) and "time" in message:
        message["time"] = in_zone(message["time"], zone, arrived)
    if isinstance(message, dict) and isinstance(times := message.get("times"), list):
        message["times"] = [in_zone(time, zone, arrived) for time in times]
    return message


def _found(content: object, path: Any) -> Any:
    if isinstance(path, tuple):
        parts = [_at(content, each) for each in path]
        return (
            _ABSENT
            if all(p is _ABSENT for p in parts)
            else [None if p is _ABSENT else p for p in parts]
        )
    return _at(content, path) if isinstance(path, str) else _ABSENT if path is None else path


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
