"""What each role may do, and asking Kafka whether it may, without changing anything."""

from typing import Any, NamedTuple

from aiokafka.errors import (
    GroupAuthorizationFailedError,
    TopicAuthorizationFailedError,
    for_code,
)
from aiokafka.protocol.admin import DeleteRecordsRequest
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.group import HeartbeatRequest
from aiokafka.protocol.produce import ProduceRequest

from spcstream.kafka.errors import RightsError
from spcstream.kafka.link import Link
from spcstream.kafka.roles import Role
from spcstream.kafka.topics import Names, configs_of

_FAR = 2**62  # an offset that no partition has


class Right(NamedTuple):
    operation: str
    name: str
    kind: str = "topic"

    @property
    def is_optional(self) -> bool:
        """Without it, the commands topic is not trimmed, or a topic's settings go unchecked."""
        return self.operation in ("Delete", "DescribeConfigs")


def rights_of(role: Role, names: Names) -> list[Right]:
    """Read and Write each imply Describe."""
    orders, state = [names.commands, names.designs], list(names.changelogs.values())
    upkeep = {"Delete": [names.commands], "DescribeConfigs": [names.commands]}
    topics = {
        "worker": {
            "Read": [*names.inputs, *orders, *state],
            "Write": [*names.outputs, names.commands, *state],
            **upkeep,
            "DescribeConfigs": [names.commands, *state],
        },
        "publisher": {"Describe": names.inputs, "Read": orders, "Write": orders, **upkeep},
        "sender": {"Write": [names.measurements, names.counts]},
        "subscriber": {"Read": [names.alarms]},
        "server": {"Read": [*names.outputs, *orders, *names.inputs], "Write": orders},
    }[role]
    group = [Right("Read", names.group, "group")] if role == "worker" else []
    return [Right(operation, name) for operation, each in topics.items() for name in each] + group


async def require(link: Link, rights: list[Right]) -> None:
    for right in rights:
        if not right.is_optional and not await is_granted(link, right):
            raise RightsError(*right)


async def is_granted(link: Link, right: Right) -> bool:
    """The topic must exist. A broker checks the right before it looks at these hopeless requests."""
    operation, name, kind = right

    async def ask(request: Any) -> Any:
        return await link.patiently(lambda: link.ask(request))

    if kind == "group":
        answer = await ask(HeartbeatRequest(name, -1, ""))
        return bool(answer.error_code != GroupAuthorizationFailedError.errno)
    try:
        await link.sizes([name])
        if operation == "Delete":
            await delete_before(link, name, 0)
    except RightsError:
        return False
    if operation == "DescribeConfigs":
        return name in await configs_of(link, [name])
    if operation in ("Describe", "Delete"):
        return True
    write = ProduceRequest(None, 1, 1000, [(name, [(0, b"")])])
    read = FetchRequest(0, 0, 1, 0, [(name, [(0, _FAR, 1)])])
    ((_, [(_, code, *_)]),) = (await ask(write if operation == "Write" else read)).topics
    return bool(code != TopicAuthorizationFailedError.errno)


async def delete_before(link: Link, topic: str, offset: int) -> None:
    """In its first partition."""

    async def attempt() -> None:
        request = DeleteRecordsRequest(
            [(topic, [(0, offset)])], int(500 * link.kafka.request_timeout)
        )
        ((_, [(_, _, code, *_)], *_),) = (
            await link.ask(request, await link.leader((topic, 0)))
        ).topics
        if code == TopicAuthorizationFailedError.errno:
            raise RightsError("Delete", topic)
        if code:
            raise for_code(code)

    await link.patiently(attempt)
