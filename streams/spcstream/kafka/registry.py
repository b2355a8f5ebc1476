"""Records in Confluent's framing, decoded by the schemas in a registry."""

import logging
from collections.abc import Callable
from contextlib import suppress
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

log = logging.getLogger(__name__)

Decoder = Callable[[bytes], list[Any]]

_NOT_THERE = 40401, 40402, 40403  # no such subject, version or schema
_ID_HEADER = "__value_schema_id"
_DEEPEST_REFERENCE = 20

SHOWS_NOTHING = (
    "the schema registry shows this user no subject at all; check registry.url, and that "
    "registry.username may read the inputs' subjects"
)


class _NotThereError(Exception):
    """The registry says that it has nothing at this path."""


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

    def missing(self, records: list[Any], *, with_keys: bool = True) -> set[int]:
        """The ids in these that have yet to be looked up."""
        ids = {schema_id(record.value) for record in records if not _has_id_in_header(record)}
        ids |= {schema_id(record.key) for record in records if with_keys}
        return {each for each in ids if each is not None} - self._decoders.keys()

    async def look_up(self, ids: set[int]) -> set[int]:
        """Gives those that the registry says it does not have. Raises OutageError if it cannot say."""
        unknown = set()
        async with self._session() as session:
            for number in ids:
                try:
                    found = await self._schema(session, f"schemas/ids/{number}")
                    self._decoders[number] = _decoder(found, await self._references(session, found))
                except _NotThereError:
                    unknown.add(number)
            if unknown and await self._shows_nothing(session):
                raise OutageError(SHOWS_NOTHING)
        self.outage.is_over()
        return unknown

    async def check(self) -> bool:
        """Whether it may hold schemas for this user. Raises OutageError if it cannot say."""
        async with self._session() as session:
            with suppress(_NotThereError):
                await self._schema(session, "schemas/ids/0")
            return not await self._shows_nothing(session)

    def decoded(
        self, record: Any, is_unknown: Callable[[int], bool], *, with_keys: bool = True
    ) -> Decoded:
        """Every id in it must have been looked up, or be unknown."""
        value, key = Framed(record.value or b""), record.key
        if with_keys and schema_id(key) is not None:
            with suppress(ValueError):  # a binary key, such as a long, may only look framed
                (name,) = self._contents(key, is_unknown)
                key = name.encode() if isinstance(name, str) else orjson.dumps(name)
        try:
            if _has_id_in_header(record):
                raise SampleError(
                    "the record names its schema in a header; have its producer put the id before "
                    "the data"
                )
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
            try:
                other = await self._schema(session, f"{path}?deleted=true")
            except _NotThereError:
                log.warning("A schema refers to %s, which the registry does not have", path)
                raise
            found += [*await self._references(session, other, depth + 1), other["schema"]]
        return list(dict.fromkeys(found))

    async def _schema(self, session: Any, path: str) -> dict[str, Any]:
        status, content = await self._get(session, path)
        if isinstance(content, dict):
            if content.get("error_code") in _NOT_THERE:
                raise _NotThereError
            if status == 200 and isinstance(content.get("schema"), str):
                return content
        is_odd = status in (200, 404)
        raise _failure(f"status {status}{', and no answer of a registry' * is_odd}")

    async def _shows_nothing(self, session: Any) -> bool:
        """Karapace tells a user without rights that no schema exists, and lists no subject."""
        return await self._get(session, "subjects") == (200, [])

    async def _get(self, session: Any, path: str) -> tuple[int, object]:
        try:
            async with session.get(
                f"{self._url}/{path}", ssl=self._tls, allow_redirects=False
            ) as answer:
                status, body = answer.status, await answer.read()
        except (aiohttp.ClientError, TimeoutError) as error:
            raise _failure(type(error).__name__) from None
        with suppress(ValueError):
            return status, orjson.loads(body) if status in (200, 404) else None
        return status, None


def _failure(reason: str) -> OutageError:
    return OutageError(
        f"the schema registry gave no schema ({reason}); check registry.url, username and "
        "SPCSTREAM_REGISTRY_PASSWORD"
    )


def _has_id_in_header(record: Any) -> bool:
    """Its data then starts at once, and may well start with a zero."""
    return any(name == _ID_HEADER for name, _ in record.headers)


def _decoder(schema: dict[str, Any], references: list[str]) -> Decoder:
    from spcstream.kafka import avro  # it needs the extra

    if (kind := schema.get("schemaType", "AVRO")) == "JSON":
        return decode_record
    if kind != "AVRO":
        return partial(_refuse, f"its schema is {kind}, and only Avro and JSON Schema are read")
    try:
        return avro.reader_of([*references, schema["schema"]])
    except SampleError as error:
        return partial(_refuse, str(error))


def _refuse(reason: str, _: bytes) -> list[Any]:
    raise SampleError(reason)
