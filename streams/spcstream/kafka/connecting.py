"""How to reach the cluster, and which of its brokers answers just now."""

import asyncio
import ssl
from collections.abc import Iterable
from typing import Any

from aiokafka.conn import AIOKafkaConnection, create_conn, get_ip_port_afi
from aiokafka.errors import (
    IllegalSaslStateError,
    KafkaError,
    SaslAuthenticationFailed,
    UnsupportedSaslMechanismError,
)
from aiokafka.protocol.metadata import MetadataRequest

from spccharts import InputError
from spcstream.settings import Kafka
from spcstream.tls import load_certificate, trusting

_CLIENT_ID = "spcstream"
_METADATA_MS = 5000  # so that new leaders and new partitions are soon known

TRANSIENT = KafkaError, OSError  # the latter includes TimeoutError


def _send(
    conn: Any, request: Any, expect_response: bool = True, send: Any = AIOKafkaConnection.send
) -> Any:
    """aiokafka has no setting for this: by asking about a topic, it would have Kafka make it.

    That topic would have the broker's settings, which drop records. Other clients in the process
    are left as they are.
    """
    if isinstance(request, MetadataRequest) and conn._client_id == _CLIENT_ID:
        request = MetadataRequest(request._topics, allow_auto_topic_creation=False)
    return send(conn, request, expect_response)


AIOKafkaConnection.send = _send


def tls_context(kafka: Kafka) -> ssl.SSLContext | None:
    if not kafka.tls:
        return None
    context = trusting("kafka", kafka.ca_file)
    if kafka.cert_file:
        load_certificate(context, "kafka", kafka.cert_file, kafka.key_file, kafka.key_password)
    return context


def connection(kafka: Kafka) -> dict[str, Any]:
    """What every aiokafka client needs to reach the cluster."""
    servers = list(kafka.bootstrap_servers)
    return {"bootstrap_servers": servers, "metadata_max_age_ms": _METADATA_MS, **_socket(kafka)}


async def answering_connection(kafka: Kafka, known: Iterable[str] = ()) -> dict[str, Any]:
    """By the first broker to answer. aiokafka tries them in turn, and waits for one that hangs."""
    options, failures = _socket(kafka), []
    servers = dict.fromkeys([*kafka.bootstrap_servers, *known])
    greetings = [asyncio.create_task(_greet(server, options)) for server in servers]
    try:
        for greeting in asyncio.as_completed(greetings):
            try:
                return connection(kafka) | {"bootstrap_servers": [await greeting]}
            except TRANSIENT as error:
                failures.append(error)
    finally:
        for task in greetings:
            task.cancel()
        await asyncio.gather(*greetings, return_exceptions=True)
    raise next(filter(None, (_refusal(kafka, error) for error in failures)), failures[0])


def _socket(kafka: Kafka) -> dict[str, Any]:
    options: dict[str, Any] = {
        "client_id": _CLIENT_ID,
        "request_timeout_ms": int(1000 * min(kafka.request_timeout, kafka.timeout)),
        "ssl_context": tls_context(kafka),
        "security_protocol": "SSL" if kafka.tls else "PLAINTEXT",
    }
    if kafka.sasl_mechanism:
        if not (kafka.username and kafka.password):
            raise InputError("SASL needs kafka.username and SPCSTREAM_KAFKA_PASSWORD")
        options["security_protocol"] = f"SASL_{options['security_protocol']}"
        options |= {"sasl_mechanism": kafka.sasl_mechanism, "sasl_plain_username": kafka.username}
        options["sasl_plain_password"] = kafka.password.get_secret_value()
    return options


async def _greet(server: str, options: dict[str, Any]) -> str:
    host, port, _ = get_ip_port_afi(server)
    (await create_conn(host, port, **options)).close()
    return server


def _refusal(kafka: Kafka, error: Exception) -> InputError | None:
    """For a failure that waiting will not mend."""
    if isinstance(error, SaslAuthenticationFailed):
        return InputError(
            f"Kafka refused the SASL login of {kafka.username!r}; check kafka.username and "
            "SPCSTREAM_KAFKA_PASSWORD"
        )
    if isinstance(error, UnsupportedSaslMechanismError | IllegalSaslStateError):
        return InputError(
            f"Kafka does not take SASL with {kafka.sasl_mechanism} at this address; check "
            "kafka.sasl_mechanism and the port"
        )
    if isinstance(error, ssl.SSLCertVerificationError):
        return InputError(
            f"Kafka's certificate is not trusted ({error.verify_message}); check kafka.ca_file"
        )
    return None
