"""The topics: their full names, and their creation."""

import asyncio
import logging
from contextlib import AsyncExitStack
from typing import Any

from aiokafka.admin import AIOKafkaAdminClient, NewTopic
from aiokafka.admin.config_resource import ConfigResource, ConfigResourceType
from aiokafka.errors import KafkaError, TopicAlreadyExistsError, for_code

from spccharts import InputError
from spcstream.kafka.clients import DeliveryError, connection
from spcstream.kafka.ledger import Place
from spcstream.settings import Kafka, Settings

log = logging.getLogger(__name__)

_COMPACTED = {"cleanup.policy": "compact"}
# The open segment is never compacted and recovery reads all of it, so keep it small.
_CHANGELOG = {**_COMPACTED, "segment.bytes": str(4 * 2**20), "delete.retention.ms": "3600000"}
_RECENT = {"retention.ms": "86400000", "retention.bytes": str(2**29), "segment.bytes": str(2**26)}
_KEPT = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}


class Names:
    def __init__(self, settings: Settings) -> None:
        topics, prefix = settings.topics, settings.topics.prefix
        self.measurements = prefix + topics.measurements
        self.counts = prefix + topics.counts
        self.designs = prefix + topics.designs
        self.commands = prefix + topics.commands
        self.alarms = prefix + topics.alarms
        self.points = prefix + topics.points
        self.schedule = prefix + topics.schedule
        self.dead_letters = prefix + topics.dead_letters
        # By input topic. A changelog each lets the inputs differ in their number of partitions.
        self.changelogs = {
            **{each.topic: f"{prefix}state.input.{each.topic}" for each in settings.inputs},
            **{
                prefix + name: f"{prefix}state.{name}"
                for name in (topics.measurements, topics.counts)
            },
        }
        self.places: list[Place] = []  # the input partitions, once `prepare_topics` has seen them


async def prepare_topics(settings: Settings) -> Names:
    """Create the topics that are missing. Every command starts here, so any may come first."""
    kafka, names = settings.kafka, Names(settings)
    servers = list(kafka.bootstrap_servers)
    try:
        async with AsyncExitStack() as stack, asyncio.timeout(kafka.timeout):
            admin = AIOKafkaAdminClient(**connection(kafka))
            stack.push_async_callback(admin.close)
            chatter = logging.getLogger("aiokafka")  # it would say the same less clearly
            stack.callback(chatter.setLevel, chatter.level)
            chatter.setLevel(logging.CRITICAL)
            await admin.start()
            await _create_all(admin, names, kafka)
            await _warn_of_losses(admin, names)
    except (KafkaError, OSError) as error:
        raise DeliveryError(
            f"cannot reach Kafka at {', '.join(servers)} ({type(error).__name__}); start a broker, "
            "or check kafka.bootstrap_servers (SPCSTREAM_KAFKA_BOOTSTRAP_SERVERS), TLS and SASL"
        ) from None
    return names


async def _create_all(admin: Any, names: Names, kafka: Kafka) -> None:
    def topic(name: str, partitions: int, config: dict[str, str] | None = None) -> Any:
        return NewTopic(name, partitions, kafka.replication_factor, topic_configs=config)

    plain = [names.measurements, names.counts, names.alarms, names.schedule, names.dead_letters]
    wanted = [topic(name, kafka.partitions) for name in plain]
    sizes = await _create(
        admin,
        [
            *wanted,
            topic(names.designs, 1, _COMPACTED),
            topic(names.commands, 1, _KEPT),
            topic(names.points, 1, _RECENT),
        ],
    )
    if missing := [name for name in names.changelogs if not sizes.get(name)]:
        raise InputError(f"the input topic {missing[0]} does not exist, or may not be read")
    names.places = [(name, number) for name in names.changelogs for number in range(sizes[name])]
    changelogs = names.changelogs.items()
    sizes = await _create(admin, [topic(kept, sizes[fed], _CHANGELOG) for fed, kept in changelogs])
    for fed, kept in changelogs:
        if sizes[fed] != sizes[kept]:
            raise InputError(
                f"{fed} has {sizes[fed]} partitions and its state in {kept} has {sizes[kept]}; "
                "streams cannot move between partitions, so start afresh under a new topics.prefix"
            )


async def _warn_of_losses(admin: Any, names: Names) -> None:
    """Topics that others made may be set to drop what we need. Without the right to ask, go on."""
    asked = [
        ConfigResource(ConfigResourceType.TOPIC, n) for n in (names.commands, *names.changelogs)
    ]
    for answer in await admin.describe_configs(asked):
        for _code, _message, _kind, name, entries in answer.resources:
            config = {setting: choice for setting, choice, *_ in entries}
            if name != names.commands and "compact" in config.get("cleanup.policy", ""):
                log.warning("%s is compacted, so observations may vanish before they count", name)
            if name == names.commands and config and not _KEPT.items() <= config.items():
                wanted = ", ".join(map("=".join, _KEPT.items()))
                log.warning("%s must never lose a record; set %s", name, wanted)


async def _create(admin: Any, topics: list[Any]) -> dict[str, int]:
    """Wait until these exist, and give the number of partitions of every topic."""
    while True:
        sizes = {
            topic["topic"]: len(topic["partitions"]) for topic in await admin.describe_topics()
        }
        missing = [topic for topic in topics if not sizes.get(topic.name)]
        if not missing:
            return sizes
        for name, code, *reason in (await admin.create_topics(missing)).topic_errors:
            if code not in (0, TopicAlreadyExistsError.errno):
                why = reason[0] if reason else for_code(code).__name__
                raise InputError(f"Kafka refused to create the topic {name}: {why}")
        await asyncio.sleep(0.05)
