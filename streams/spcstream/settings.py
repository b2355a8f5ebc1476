"""Settings: defaults, then one TOML file, then SPCSTREAM_<SECTION>_<NAME> in the environment."""

import os
import re
import socket
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    SecretStr,
    ValidationError,
    field_validator,
    model_validator,
)

from spccharts.contract.fields import Duration
from spccharts.errors import InputError, explain
from spcstream.design_choices import Learning
from spcstream.messages.filters import AlarmFilter
from spcstream.mqtt_filters import check_filter
from spcstream.payloads import mapping as payload_mapping

Name = Annotated[str, Field(pattern=r"^[A-Za-z0-9._-]+$", max_length=100)]
Url = Annotated[str, Field(pattern=r"^https?://[^/\s]+\S*$")]
Seconds = Annotated[float, Field(gt=0, le=3600)]


class Section(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")


class Kafka(Section):
    bootstrap_servers: tuple[str, ...] = Field(("127.0.0.1:9092",), min_length=1)
    partitions: int = Field(4, ge=1, le=10_000)
    replication_factor: int = Field(1, ge=1, le=100)
    timeout: Seconds = 30
    request_timeout: Seconds = 4
    tls: bool = False
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    key_password: SecretStr | None = None
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = None
    username: str | None = None
    password: SecretStr | None = None

    @field_validator("bootstrap_servers", mode="before")
    @classmethod
    def _split(cls, servers: object) -> object:
        return (
            [part.strip() for part in servers.split(",")] if isinstance(servers, str) else servers
        )

    @field_validator("bootstrap_servers")
    @classmethod
    def _check(cls, servers: tuple[str, ...]) -> tuple[str, ...]:
        for server in servers:
            match = re.fullmatch(r"(?:[\w.-]+|\[[\da-fA-F:]+\]):(\d{1,5})", server)
            if not match or not 0 < int(match[1]) < 2**16:
                raise ValueError(f"write each server as HOST:PORT, not {server!r}")
        return servers


class Topics(Section):
    """A topic's full name is the prefix and its own name."""

    prefix: str = Field("spc.", pattern=r"^[A-Za-z0-9._-]*$", max_length=40)
    measurements: Name = "measurements"
    counts: Name = "counts"
    designs: Name = "designs"
    commands: Name = "commands"
    alarms: Name = "alarms"
    points: Name = "points"
    schedule: Name = "schedule"
    dead_letters: Name = "dead-letters"

    @model_validator(mode="after")
    def _distinct(self) -> Self:
        names = list(self.model_dump(exclude={"prefix"}).values())
        if len(set(names)) < len(names):
            raise ValueError("each topic needs a name of its own")
        return self


class Worker(Section):
    group: Name = "workers"  # takes the topics' prefix too
    checkpoint_interval: Seconds = 5
    session_timeout: Seconds = 10
    points_per_second: int = Field(2000, ge=0)
    http_host: str = "127.0.0.1"
    http_port: int = Field(9464, ge=0, le=65535)


class Registry(Section):
    url: str | None = Field(None, pattern=r"^https?://[^/\s@]+(/\S*)?$")
    username: str | None = None
    password: SecretStr | None = None
    ca_file: Path | None = None
    timeout: Seconds = 5


class Server(Section):
    host: str = "127.0.0.1"
    port: int = Field(8080, ge=0, le=65535)
    token: SecretStr | None = None
    cert_file: Path | None = None  # with it, the server speaks TLS
    key_file: Path | None = None
    key_password: SecretStr | None = None
    ca_file: Path | None = None  # for the commands that ask a server
    retention: Duration = 30 * 86400
    max_body: int = Field(2**22, ge=1024)
    max_upload: int = Field(2**25, ge=1024)
    max_connections: int = Field(256, ge=1)
    public_url: Url | None = None  # by which people reach it, for the links in notifications

    def address(self) -> str:
        host = socket.gethostname() if self.host in ("0.0.0.0", "::") else self.host
        own = (
            f"http{'s' * bool(self.cert_file)}://{f'[{host}]' if ':' in host else host}:{self.port}"
        )
        return (self.public_url or own).rstrip("/")


class Mqtt(Section):
    host: str = "127.0.0.1"
    port: int = Field(1883, ge=1, le=65535)
    client_id: Name = "spcstream"  # unless it is given, a new data folder adds a part of its own
    tls: bool = False
    strict_tls: bool | None = None  # by default as Python has it, which is strict from 3.13 on
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    key_password: SecretStr | None = None
    username: str | None = None
    password: SecretStr | None = None
    inputs: tuple[payload_mapping.Mapping, ...] = ()

    @field_validator("inputs")
    @classmethod
    def _filters(cls, inputs: tuple[payload_mapping.Mapping, ...]) -> object:
        for each in inputs:
            check_filter(each.topic)
            if each.format == "confluent":
                raise ValueError("the format confluent is for Kafka inputs")
        return inputs


class Receiver(AlarmFilter):
    name: Name
    timeout: Seconds = 10
    group_seconds: Seconds = 1


class Webhook(Receiver):
    url: Url
    secret_env: Name  # the environment variable that holds its secret


class Notification(Receiver):
    url_env: Name  # the variable that holds its address for apprise, which has the password in it
    timeout: Seconds = 60
    group_seconds: Seconds = 30
    remind_every: Annotated[
        Duration | None, BeforeValidator(lambda given: None if given == "off" else given)
    ] = 1800


class Alertmanager(Receiver):
    url: Url
    token_env: Name | None = None
    event: tuple[()] = ()  # it needs them all
    # The least time for which a critical alert fires. It outlasts the default `group_interval`.
    hold: Duration = 360


class Heartbeat(Section):
    url: Url | None = None
    every: Duration = 60
    timeout: Seconds = 10


class FileRule(Section):
    """How the watched and uploaded files whose names match are read."""

    pattern: str = "*"
    columns: dict[str, Any]


class Settings(Section):
    kafka: Kafka = Kafka()
    topics: Topics = Topics()
    worker: Worker = Worker()
    registry: Registry = Registry()
    server: Server = Server()
    mqtt: Mqtt = Mqtt()
    heartbeat: Heartbeat = Heartbeat()
    files: tuple[FileRule, ...] = ()
    learning: Learning = Learning()
    webhooks: tuple[Webhook, ...] = ()
    notifications: tuple[Notification, ...] = ()
    alertmanagers: tuple[Alertmanager, ...] = ()
    inputs: tuple[payload_mapping.Mapping, ...] = ()

    @model_validator(mode="after")
    def _one_format_a_topic(self) -> Self:
        ways: dict[str, object] = {}
        for each in self.inputs:
            way = each.format, bool(each.sensors) or (each.timezone, each.precision)
            if ways.setdefault(each.topic, way) != way:
                raise ValueError(
                    f"the input {each.topic} is listed twice in different ways; only lists of sensors "
                    "in one format can be joined"
                )
        return self

    def receivers(self) -> list[str]:
        return [each.name for each in (*self.webhooks, *self.notifications, *self.alertmanagers)]

    def framed_topics(self) -> set[str]:
        """The inputs that need the schema registry."""
        return {each.topic for each in self.inputs if each.format == "confluent"}

    def mapping_of(self, topic: str) -> payload_mapping.Mapping | None:
        mapping = payload_mapping.joined([each for each in self.inputs if each.topic == topic])
        return None if mapping is None or mapping.is_ours else mapping


def load_settings(path: Path | None = None, environ: Mapping[str, str] = os.environ) -> Settings:
    """The settings in force. A refusal names the file or the variable at fault."""
    content, overridden = _read(path) if path else {}, []
    for section, values in _checked(content, str(path)).model_dump().items():
        for name in values if isinstance(values, dict) else ():
            variable = f"SPCSTREAM_{section}_{name}".upper()
            if isinstance(values[name], SecretStr):
                raise InputError(
                    f"{path} must not hold the secret {section}.{name}; set {variable}"
                )
            if variable in environ:
                content.setdefault(section, {})[name] = environ[variable]
                overridden.append(variable)
    settings = _checked(content, f"the environment ({', '.join(overridden)})")
    if len(set(names := settings.receivers())) < len(names):
        raise InputError("each webhook, notification and Alertmanager needs a name of its own")
    kafka = settings.kafka
    if (kafka.ca_file or kafka.cert_file) and not kafka.tls:
        raise InputError("kafka.ca_file and cert_file need kafka.tls = true")
    if settings.framed_topics() and not settings.registry.url:
        raise InputError("the format confluent needs registry.url")
    if settings.mqtt.ca_file and not settings.mqtt.tls:
        raise InputError("mqtt.ca_file needs mqtt.tls = true, or the password would go in clear")
    if settings.mqtt.cert_file and not settings.mqtt.tls:
        raise InputError("mqtt.cert_file needs mqtt.tls = true")
    if settings.mqtt.key_file and not settings.mqtt.cert_file:
        raise InputError("mqtt.key_file needs mqtt.cert_file")
    if settings.server.key_file and not settings.server.cert_file:
        raise InputError("server.key_file needs server.cert_file")
    return settings


def _read(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(f"cannot read the settings in {path}: {error.strerror}") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8, as TOML must be; save it so") from None
    except ValueError as error:
        raise InputError(f"{path} is not TOML: {error}") from None


def _checked(content: dict[str, Any], source: str) -> Settings:
    try:
        return Settings.model_validate(content)
    except ValidationError as error:
        raise InputError(f"wrong settings in {source}: {explain(error)}") from None
