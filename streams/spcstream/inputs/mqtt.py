"""Observations from MQTT. A message is acknowledged only once SQLite holds it."""

import asyncio
import logging
import queue
import ssl
import sys
import time
import zlib
from collections.abc import Awaitable, Callable
from functools import lru_cache, partial
from typing import Any, NamedTuple, TypeVar

from paho.mqtt.client import Client, topic_matches_sub
from paho.mqtt.enums import CallbackAPIVersion

from spcstream import mqtt_filters
from spcstream.engine.alarm_events import system_alarm
from spcstream.inputs.mqtt_session import Session
from spcstream.messages.times import format_time
from spcstream.payloads.mapping import Mapping, joined
from spcstream.service import Incoming, Service, TooLargeError
from spcstream.settings import Mqtt
from spcstream.sources import SourceState
from spcstream.store.database import StorageError, Store
from spcstream.store.packets import Packet
from spcstream.tls import explain_failure, load_certificate, trusting

log = logging.getLogger(__name__)

Result = TypeVar("Result")

_HELD = 10_000
_BATCH_BYTES = 100_000  # of payloads in one transaction
_STOP_SECONDS = 5
_ASK_AGAIN = 60  # seconds, for a subscription that was refused


class Delivery(NamedTuple):
    connection: int
    message: Any


class MqttInput:
    """The session is persistent, so the broker keeps QoS 1 messages while this is down.

    The methods that begin with `_on` run on the client's thread.
    """

    def __init__(self, settings: Mqtt, client_id: str, service: Service, store: Store) -> None:
        self.state = SourceState(f"MQTT {settings.host}:{settings.port}")
        self._settings, self._service = settings, service
        self._session = Session(store, self.state.name, client_id)
        self._filters = mqtt_filters.needed([each.topic for each in settings.inputs])
        self._former_filters: list[str] = []  # that the broker's session may still hold
        self._has_unsubscribed = self._was_answered = False
        self._is_wanted = lru_cache(maxsize=100_000)(self._matches_a_filter)
        self._mapping_of = lru_cache(maxsize=100_000)(self._joined_mapping)
        self._arrived: queue.Queue[Delivery] = queue.Queue(_HELD)
        self._sessions: queue.SimpleQueue[bool] = queue.SimpleQueue()  # whether each was known
        self._connection, self._asked = 0, 0.0
        self._client = self._new_client(client_id)

    async def follow(self) -> None:
        client = self._client
        self._former_filters = await _until_saved(partial(self._session.add, self._filters))
        client.connect_async(self._settings.host, self._settings.port)
        client.loop_start()
        taking = asyncio.create_task(self._take([]))
        try:
            while True:
                taking = asyncio.create_task(self._take(held := self._some()))
                await asyncio.shield(taking)
                if self.state.refused and time.monotonic() - self._asked > _ASK_AGAIN:
                    self._subscribe()
                await asyncio.sleep(0.002 if held else 0.02)
        finally:
            # What is being saved should be acknowledged before the end, or it would come again.
            client.on_message = client.on_disconnect = None
            while self._some():  # a full queue blocks the client's thread
                pass
            await asyncio.wait([taking], timeout=_STOP_SECONDS)
            await asyncio.sleep(
                0.2
            )  # closing with input unread resets the connection, acks and all
            client.disconnect()
            await asyncio.to_thread(client.loop_stop)

    def _new_client(self, client_id: str) -> Client:
        settings = self._settings
        client = Client(
            CallbackAPIVersion.VERSION2, client_id, clean_session=False, manual_ack=True
        )
        client.on_connect, client.on_subscribe = self._on_connect, self._on_subscribe
        client.on_pre_connect, client.on_unsubscribe = self._on_pre_connect, self._on_unsubscribe
        client.on_connect_fail, client.on_disconnect = self._on_connect_fail, self._on_disconnect
        client.on_message = lambda _client, _data, each: self._arrived.put(
            Delivery(self._connection, each)
        )
        client.username_pw_set(
            settings.username, (settings.password and settings.password.get_secret_value()) or None
        )
        if settings.tls:
            client.tls_set_context(_tls_context(settings))
        client.reconnect_delay_set(1, 10)
        return client

    def _on_pre_connect(self, *_: Any) -> None:
        self._was_answered = False

    def _on_connect_fail(self, *_: Any) -> None:
        error = sys.exception()  # paho does not pass it, but calls this while it handles it
        if isinstance(error, ssl.SSLError):
            self._on_fault(explain_failure("mqtt", error))
        else:
            reason = getattr(error, "strerror", None)
            self._on_fault("the broker cannot be reached" + f" ({reason})" * bool(reason))

    def _on_disconnect(self, *_: Any) -> None:
        if self._was_answered:
            self._on_fault(self.state.problem or "the connection was lost")
            return
        # With TLS 1.3, a client's certificate is refused only after the handshake.
        need = (
            "a client certificate that it trusts, in mqtt.cert_file"
            if self._settings.tls
            else "mqtt.tls = true"
        )
        self._on_fault(f"the broker hung up without an answer; it may want {need}")

    def _on_connect(self, _client: Any, _data: Any, flags: Any, reason: Any, _more: Any) -> None:
        self._was_answered = True
        if reason.is_failure:
            self._on_fault(f"the broker refused the connection: {reason}")
            return
        self._connection += 1
        self.state.connected, self.state.problem = True, None
        self._sessions.put(flags.session_present)
        self._subscribe()
        if former := self._former_filters:  # second, so that a topic in both is never left out
            self._client.unsubscribe(former)

    def _on_unsubscribe(self, *_: Any) -> None:
        self._has_unsubscribed = True

    def _subscribe(self) -> None:
        self._asked = time.monotonic()
        self._client.subscribe([(each, 1) for each in self._filters])

    def _on_subscribe(
        self, _client: Any, _data: Any, _id: int, reasons: list[Any], _more: Any
    ) -> None:
        answers = list(zip(self._filters, reasons, strict=False))
        refused = [each for each, reason in answers if reason.is_failure]
        granted = [each for each, reason in answers if not reason.is_failure]
        if refused and refused != self.state.refused:
            log.error("%s refused the subscription to %s", self.state.name, ", ".join(refused))
        if granted != self.state.subscribed:
            log.info("%s: subscribed to %s", self.state.name, ", ".join(granted))
        self.state.subscribed, self.state.refused = granted, refused

    def _on_fault(self, problem: str) -> None:
        if problem != self.state.problem:
            log.warning("%s: %s", self.state.name, problem)
        self.state.connected, self.state.subscribed, self.state.problem = False, [], problem

    def _some(self) -> list[Delivery]:
        held, size = [], 0
        while size < _BATCH_BYTES and not self._arrived.empty():
            held.append(self._arrived.get())
            size += len(held[-1].message.payload) + 1
        return held

    async def _take(self, held: list[Delivery]) -> None:
        while not self._sessions.empty():
            await _until_saved(partial(self._note_session, self._sessions.get()))
        if self._has_unsubscribed and (former := self._former_filters):
            await _until_saved(partial(self._session.remove, former))
            log.info("%s: unsubscribed from %s", self.state.name, ", ".join(former))
            self._former_filters = []
        # A retained message is an old reading that comes again with each subscription.
        fresh = [m for _, m in held if not m.retain and self._is_wanted(_topic(m))]
        if fresh:
            records, packets = list(map(self._incoming, fresh)), list(map(_packet, fresh))
            await self._save(records, packets)
            self.state.last_message = time.time()
        self.state.messages += len(fresh)
        self.state.ignored += len(held) - len(fresh)
        for connection, message in held:
            if connection == self._connection:  # a new one may have given its number to another
                self._client.ack(message.mid, message.qos)

    async def _save(self, records: list[Incoming], packets: list[Packet | None]) -> None:
        try:
            await _until_saved(partial(self._service.ingest, records, packets))
        except TooLargeError:  # no single record is
            for record, packet in zip(records, packets, strict=True):
                await _until_saved(partial(self._service.ingest, [record], [packet]))

    async def _note_session(self, was_known: bool) -> None:
        """A broker that has forgotten this client has not kept what came for it either."""
        if await self._session.begin() and not was_known:
            reason = (
                f"at {format_time(round(time.time()))} the broker had forgotten this client, so what was "
                "sent while it was away is lost; turn on the broker's persistence."
            )
            await self._service.apply(
                lambda _: [system_alarm(self.state.name, "input-lost", reason)]
            )

    def _incoming(self, message: Any) -> Incoming:
        topic = _topic(message)
        return Incoming(message.payload, {"mqtt": topic}, topic, self._mapping_of(topic))

    def _matches_a_filter(self, topic: str) -> bool:
        """The session may hold messages for a former filter, or a filter that was never noted."""
        return any(topic_matches_sub(mqtt_filters.plain(each), topic) for each in self._filters)

    def _joined_mapping(self, topic: str) -> Mapping | None:
        inputs = self._settings.inputs
        mapping = joined(
            [m for m in inputs if topic_matches_sub(mqtt_filters.plain(m.topic), topic)]
        )
        return None if mapping is None or mapping.is_ours else mapping


def _tls_context(settings: Mqtt) -> ssl.SSLContext:
    context = trusting("mqtt", settings.ca_file)
    if settings.strict_tls:
        context.verify_flags |= ssl.VERIFY_X509_STRICT
    elif settings.strict_tls is not None:
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    if settings.cert_file:
        load_certificate(
            context, "mqtt", settings.cert_file, settings.key_file, settings.key_password
        )
    return context


def _topic(message: Any) -> str:
    try:
        return str(message.topic)
    except UnicodeDecodeError as error:
        return error.object.decode(errors="backslashreplace")


def _packet(message: Any) -> Packet | None:
    digest = zlib.crc32(message.payload, zlib.crc32(_topic(message).encode()))
    return Packet(message.mid, digest, bool(message.dup)) if message.qos else None


async def _until_saved(save: Callable[[], Awaitable[Result]]) -> Result:
    while True:
        try:
            return await save()
        except StorageError as error:
            log.error("%s; MQTT messages wait", error)
            await asyncio.sleep(5)
