"""Records in Confluent's framing, decoded by the schemas in a registry."""

import io
from collections.abc import Callable
from decimal import Decimal
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import quote, urlsplit

import aiohttp
import orjson

from spccharts import InputError, SampleError
from spcstream.kafka.errors import Outage, OutageError
from spcstream.messages.observations import decode_record
from spcstream.payloads.framed import Framed, schema_id
from spcstream.process import is_loopback
from spcstream.settings import Registry
from spcstream.tls import trusting

Decoder = Callable[[bytes], list[Any]]

_NO_SUCH_SCHEMA = 40403
_DEEPEST_REFERENCE = 20


class Decoded(NamedTuple):
    """What the engine needs of a Kafka record."""

    offset: int
    timestamp: int
    key: bytes | None
    value: bytes


class Schemas:
    def __init__(self, settings: Registry) -> None:
        try:
            import fastavro  # noqa: F401
        except ImportError:
            raise InputError(
                "the format confluent needs an extra: pip install 'spcstream[avro]'"
            ) from None
        self._tls = trusting("registry", settings.ca_file)
        self.outage = Outage("the schema registry")
        self._settings, self._url = settings, (settings.url or "").rstrip("/")
        self._decoders: dict[int, Decoder] = {}

    def missing(self, records: list[Any]) -> set[int]:
        """The ids in these that have yet to be looked up."""
        ids = {schema_id(part) for record in records for part in (record.key, record.value)}
        return {each for each in ids if each is not None} - self._decoders.keys()

    async def look_up(self, ids: set[int]) -> set[int]:
        """Gives those that the registry says it does not have. Raises OutageError if it cannot say."""
        unknown = set()
        async with self._session() as session:
            for number in ids:
                if (found := await self._get(session, f"schemas/ids/{number}")) is None:
                    unknown.add(number)
                else:
                    self._decoders[number] = _decoder(found, await self._references(session, found))
        self.outage.is_over()
        return unknown

    async def check(self) -> None:
        async with self._session() as session:
            await self._get(session, "schemas/ids/0")

    def decoded(self, record: Any, is_unknown: Callable[[int], bool]) -> Decoded:
        """Every id in it must have been looked up, or be unknown."""
        value, key = Framed(record.value or b""), record.key
        try:
            if schema_id(key) is not None:
                (name,) = self._contents(key, is_unknown)
                key = name.encode() if isinstance(name, str) else orjson.dumps(name)
            value.contents = self._contents(value, is_unknown)
        except ValueError as error:
            value.refusal = str(error)
        return Decoded(record.offset, record.timestamp, key, value)

    def _contents(self, framed: bytes, is_unknown: Callable[[int], bool]) -> list[Any]:
        if (number := schema_id(framed)) is None:
            raise SampleError("the record is not in Confluent's framing")
        if is_unknown(number):
            raise SampleError(f"the registry has no schema with the id {number}")
        return self._decoders[number](framed[5:])

    def _session(self) -> aiohttp.ClientSession:
        name, secret = self._settings.username, self._settings.password
        login = aiohttp.BasicAuth(name or "", secret.get_secret_value() if secret else "", "utf-8")
        return aiohttp.ClientSession(
            headers={"Authorization": login.encode()} if name else {},
            timeout=aiohttp.ClientTimeout(self._settings.timeout),
            trust_env=not is_loopback(urlsplit(self._url).hostname or ""),
        )

    async def _references(self, session: Any, schema: Any, depth: int = 0) -> list[str]:
        """The schemas that this one builds on, each after those that it needs itself."""
        found: list[str] = []
        for each in schema.get("references") or () if depth < _DEEPEST_REFERENCE else ():
            path = f"subjects/{quote(each['subject'], safe='')}/versions/{int(each['version'])}"
            other = await self._get(session, f"{path}?deleted=true") or {}
            found += [*await self._references(session, other, depth + 1), other.get("schema", "")]
        return list(dict.fromkeys(found))

    async def _get(self, session: Any, path: str) -> dict[str, Any] | None:
        try:
            async with session.get(
                f"{self._url}/{path}", ssl=self._tls, allow_redirects=False
            ) as answer:
                status, body = answer.status, await answer.read()
            reason = f"status {status}"
            content = orjson.loads(body) if status in (200, 404) else {}
            if content.get("error_code") == _NO_SUCH_SCHEMA:
                return None
            if status == 200 and isinstance(content.get("schema"), str):
                return dict(content)
        except (aiohttp.ClientError, TimeoutError) as error:
            reason = type(error).__name__
        except (ValueError, AttributeError):
            reason += ", and no registry's answer"
        raise OutageError(
            f"the schema registry gave no schema ({reason}); check registry.url, username and "
            "SPCSTREAM_REGISTRY_PASSWORD"
        )


def _decoder(schema: dict[str, Any], references: list[str]) -> Decoder:
    import fastavro

    if (kind := schema.get("schemaType", "AVRO")) == "JSON":
        return decode_record
    if kind != "AVRO":
        return partial(_refuse, f"its schema is {kind}, and only Avro and JSON Schema are read")
    named: dict[str, Any] = {}
    try:
        for text in (*references, schema["schema"]):
            parsed = fastavro.parse_schema(orjson.loads(text), named)
    except Exception as error:  # fastavro's have no common class
        return partial(_refuse, f"its Avro schema cannot be used ({type(error).__name__})")
    return partial(_from_avro, parsed)


def _from_avro(schema: Any, payload: bytes) -> list[Any]:
    """By way of JSON, so that times and numbers are what a field mapping expects."""
    import fastavro

    try:
        content = fastavro.schemaless_reader(source := io.BytesIO(payload), schema, None)
        encoded = orjson.dumps(content, default=_plain)
    except Exception as error:  # as above
        raise SampleError(
            f"the record does not fit its Avro schema ({type(error).__name__})"
        ) from None
    if source.read(1):
        raise SampleError("the record is longer than its Avro schema allows")
    return decode_record(encoded)


def _plain(part: object) -> object:
    return (
        float(part)
        if isinstance(part, Decimal)
        else part.hex()
        if isinstance(part, bytes)
        else str(part)
    )


def _refuse(reason: str, _: bytes) -> list[Any]:
    raise SampleError(reason)
