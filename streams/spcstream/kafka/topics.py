"""The topics: their names, the settings that they need, and their creation."""

import logging
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from typing import Any

from aiokafka import errors
from aiokafka.protocol.admin import CreateTopicsRequest, DescribeConfigsRequest

from spccharts import InputError
from spcstream.kafka.link import Link
from spcstream.settings import Kafka, Settings

log = logging.getLogger(__name__)

_TOPIC = 2  # the kind of resource
_COMPACTED = {"cleanup.policy": "compact"}
_KEPT = {"cleanup.policy": "delete", "retention.ms": "-1", "retention.bytes": "-1"}
# The open segment is neither compacted nor deleted, and recovery reads all of it.
_SMALL_SEGMENTS = {"segment.bytes": str(4 * 2**20)}
_BRIEF_TOMBSTONES = {"delete.retention.ms": "3600000"}
_RECENT = {"retention.ms": "86400000", "retention.bytes": str(2**29), "segment.bytes": str(2**26)}
_LEAST_HOSTED_SEGMENT = str(50 * 2**20)  # on Confluent Cloud
_UNWELCOME = errors.PolicyViolationError.errno, errors.InvalidConfigurationError.errno
_FORBIDDEN = (
    errors.TopicAuthorizationFailedError.errno,
    errors.ClusterAuthorizationFailedError.errno,
)


@dataclass(frozen=True)
class Topic:
    name: str
    partitions: int
    needs: dict[str, str] = field(default_factory=dict)  # without these, state would be lost
    prefers: dict[str, str] = field(default_factory=dict)  # these save room and time

    def configs(self, kafka: Kafka) -> list[dict[str, str]]:
        """From the best that this cluster may take to the least that will do."""
        best = self.needs | self.prefers
        hosted = best | dict.fromkeys(_SMALL_SEGMENTS.keys() & best, _LEAST_HOSTED_SEGMENT)
        plain = {name: choice for name, choice in best.items() if name not in _SMALL_SEGMENTS}
        is_hosted = any(".confluent.cloud" in server for server in kafka.bootstrap_servers)
        return [*([] if is_hosted else [best]), hosted, plain, self.needs]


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
        self.group = prefix + settings.worker.group
        # By input topic. A changelog each lets the inputs differ in their number of partitions.
        self.changelogs = {
            **{each.topic: f"{prefix}state.input.{each.topic}" for each in settings.inputs},
            **{
                prefix + name: f"{prefix}state.{name}"
                for name in (topics.measurements, topics.counts)
            },
        }
        self.inputs = list(self.changelogs)
        self.outputs = [self.alarms, self.points, self.schedule, self.dead_letters]
        plain = self.measurements, self.counts, self.alarms, self.schedule, self.dead_letters
        own = (
            *(Topic(name, settings.kafka.partitions) for name in plain),
            Topic(self.points, 1, {}, _RECENT),
            Topic(self.designs, 1, {}, _COMPACTED | _SMALL_SEGMENTS),
            Topic(self.commands, 1, _KEPT, _SMALL_SEGMENTS),
            *(
                Topic(
                    name, settings.kafka.partitions, _COMPACTED, _SMALL_SEGMENTS | _BRIEF_TOMBSTONES
                )
                for name in self.changelogs.values()
            ),
        )
        self.own = {topic.name: topic for topic in own}

    def sized(self, sizes: dict[str, int]) -> dict[str, Topic]:
        """Our topics, with each changelog as large as its input is."""
        return self.own | {
            kept: replace(self.own[kept], partitions=sizes[fed])
            for fed, kept in self.changelogs.items()
            if fed in sizes
        }


async def ensure(link: Link, names: Names, topics: Iterable[str], needs: str = "Describe") -> None:
    """Create those of them that are missing, so that any command may come first."""
    wanted = list(topics)
    sizes = await link.sizes(wanted, needs)
    if not (missing := [name for name in wanted if name not in sizes]):
        return
    if foreign := [name for name in missing if name not in names.own]:
        raise InputError(f"the input topic {foreign[0]} does not exist")
    fed = [topic for topic, changelog in names.changelogs.items() if changelog in missing]
    own = names.sized(await link.sizes(fed))
    await link.patiently(lambda: _create(link, [own[name] for name in missing]))
    await link.ends((name, 0) for name in missing)  # until they have leaders


async def configs_of(link: Link, topics: list[str]) -> dict[str, dict[str, str]]:
    """Of those that this user may ask about."""
    request = DescribeConfigsRequest([(_TOPIC, name, None) for name in topics])
    answer = await link.patiently(lambda: link.ask(request))
    return {
        name: {setting: choice for setting, choice, *_ in entries}
        for code, _, _, name, entries in answer.resources
        if not code
    }


async def settings_at_fault(
    link: Link, names: Names, topics: list[str]
) -> tuple[list[str], list[str]]:
    """What would lose state, and what is only doubtful, each with its cure."""
    checked = [name for name in topics if name in names.inputs or names.own[name].needs]
    configs, faults, doubts = await configs_of(link, checked), [], []
    for name in checked:
        config = configs.get(name)
        if name in names.inputs:
            if config and "compact" in config.get("cleanup.policy", ""):
                doubts.append(f"{name} is compacted, so observations may vanish before they count")
        elif config is None:
            doubts.append(f"whether {name} keeps its records is unknown without DescribeConfigs")
        elif _loses_records(config, may_compact=name != names.commands):
            wanted = ", ".join(map("=".join, names.own[name].needs.items()))
            faults.append(f"{name} is set to drop records, which would lose state; set {wanted}")
    return faults, doubts


async def refuse_losses(link: Link, names: Names, topics: list[str]) -> list[str]:
    """Gives the doubts."""
    faults, doubts = await settings_at_fault(link, names, topics)
    if faults:
        raise InputError("\n".join(faults))
    return doubts


def _loses_records(config: dict[str, str], *, may_compact: bool) -> bool:
    policy = config.get("cleanup.policy", "delete")
    expires = any(config.get(limit, "-1") != "-1" for limit in ("retention.ms", "retention.bytes"))
    return ("delete" in policy and expires) or ("compact" in policy and not may_compact)


async def _create(link: Link, topics: list[Topic]) -> None:
    kafka, choices = link.kafka, {topic.name: topic.configs(link.kafka) for topic in topics}
    while topics:
        new: list[Any] = [
            (
                t.name,
                t.partitions,
                kafka.replication_factor,
                [],
                list(choices[t.name].pop(0).items()),
            )
            for t in topics
        ]
        request = CreateTopicsRequest(new, int(1000 * kafka.request_timeout), False)
        answers = (await link.ask(request)).topic_errors
        again = {
            name for name, *answer in answers if _wants_less(name, bool(choices[name]), *answer)
        }
        topics = [topic for topic in topics if topic.name in again]


def _wants_less(name: str, has_less: bool, code: int, *reason: Any) -> bool:
    """Whether to try again with fewer settings. Any other refusal is raised."""
    if code in (0, errors.TopicAlreadyExistsError.errno):
        return False
    if code in _UNWELCOME and has_less:
        return True
    if code in _FORBIDDEN:
        raise InputError(
            f"the topic {name} does not exist, and this user lacks the right Create; "
            "`spcstream topics` prints what an administrator has to make"
        )
    if (error := errors.for_code(code)).retriable:
        raise error
    raise InputError(
        f"Kafka refused to create the topic {name}: {next(iter(reason), error.__name__)}"
    )
