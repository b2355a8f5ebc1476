"""Observations from MQTT. A message is acknowledged only once SQLite holds it."""

import asyncio
import logging
import queue
from typing import Any

from paho.mqtt.client import Client, topic_matches_sub
from paho.mqtt.enums import CallbackAPIVersion

from spccharts import InputError
from spcstream.service import Incoming, Service
from spcstream.settings import Mqtt
from spcstream.store.database import StorageError

log = logging.getLogger(__name__)

_HELD = 10_000
_BATCH_BYTES = 100_000  # of payloads in one transaction
_STOP_SECONDS = 5


async def follow_mqtt(settings: Mqtt, service: Service) -> None:
    """The session is persistent, so the broker keeps QoS 1 messages while this is down."""
    arrived: queue.Queue[tuple[int, Any]] = queue.Queue(_HELD)
    client = Client(
        CallbackAPIVersion.VERSION2, settings.client_id, clean_session=False, manual_ack=True
    )
    connections = [0]

    def on_connect(_client: Any, _data: Any, _flags: Any, reason: Any, _properties: Any) -> None:
        connections[0] += 1
        log.info("MQTT broker %s: %s", settings.host, reason)
        client.subscribe([(each.topic, 1) for each in settings.inputs])

    client.on_connect = on_connect
    client.on_connect_fail = lambda *_: log.warning(
        "Cannot reach the MQTT broker at %s:%d", settings.host, settings.port
    )
    client.on_message = lambda _client, _data, message: arrived.put((connections[0], message))
    client.username_pw_set(
        settings.username, (settings.password and settings.password.get_secret_value()) or None
    )
    try:
        if settings.tls:
            client.tls_set(str(settings.ca_file) if settings.ca_file else None)
    except OSError as error:
        raise InputError(f"cannot use mqtt.ca_file: {error}") from None
    client.reconnect_delay_set(1, 10)
    client.connect_async(settings.host, settings.port)
    client.loop_start()

    async def take(held: list[tuple[int, Any]]) -> None:
        # A retained message is an old reading that comes again with each subscription.
        await _save(service, [_incoming(settings, each) for _, each in held if not each.retain])
        for connection, message in held:
            if connection == connections[0]:  # a new one may have given its number to another
                client.ack(message.mid, message.qos)

    taking = asyncio.create_task(take([]))
    try:
        while True:
            taking = asyncio.create_task(take(held := _some_of(arrived)))
            await asyncio.shield(taking)
            await asyncio.sleep(0.002 if held else 0.02)
    finally:
        # What is being saved must be acknowledged before the end, or it would count again.
        client.on_message = None
        while _some_of(arrived):  # a full queue blocks the client's thread
            pass
        await asyncio.wait([taking], timeout=_STOP_SECONDS)
        await asyncio.sleep(0.2)  # closing with input unread resets the connection, acks and all
        client.disconnect()
        await asyncio.to_thread(client.loop_stop)


def _some_of(arrived: "queue.Queue[tuple[int, Any]]") -> list[tuple[int, Any]]:
    held, size = [], 0
    while size < _BATCH_BYTES and not arrived.empty():
        held.append(arrived.get())
        size += len(held[-1][1].payload) + 1
    return held


def _incoming(settings: Mqtt, message: Any) -> Incoming:
    mapping = next(
        (each for each in settings.inputs if topic_matches_sub(each.topic, message.topic)), None
    )
    return Incoming(message.payload, {"mqtt": message.topic}, message.topic, mapping)


async def _save(service: Service, records: list[Incoming]) -> None:
    while records:
        try:
            return await service.ingest(records)
        except StorageError as error:
            log.error("%s; MQTT messages wait", error)
            await asyncio.sleep(5)
    return None
