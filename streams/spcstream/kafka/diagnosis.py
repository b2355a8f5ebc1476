"""Checking an installation on Kafka, without changing anything."""

from collections.abc import AsyncIterator
from typing import Literal, NamedTuple

from spccharts import InputError
from spcstream.kafka.clients import Clients
from spcstream.kafka.errors import RightsError
from spcstream.kafka.follower import Follower
from spcstream.kafka.registry import SHOWS_NOTHING, Schemas
from spcstream.kafka.rights import Right, is_granted, rights_of
from spcstream.kafka.roles import Role
from spcstream.kafka.topics import configs_of, settings_at_fault
from spcstream.settings import Settings

_LOSSES = {
    "Delete": "so it cannot keep that topic short",
    "DescribeConfigs": "so it cannot check that topic's settings",
}


class Finding(NamedTuple):
    verdict: Literal["ok", "warning", "PROBLEM"]
    text: str


async def diagnose(settings: Settings, role: Role) -> AsyncIterator[Finding]:
    async with Clients(settings) as clients:
        try:
            async for finding in _of_kafka(clients, role):
                yield finding
        except InputError as error:
            yield Finding("PROBLEM", str(error))
    if settings.framed_topics() and role in ("worker", "server"):
        try:
            if await Schemas(settings.registry).check():
                yield Finding("ok", "the schema registry answers")
            else:
                yield Finding("warning", SHOWS_NOTHING)
        except InputError as error:
            yield Finding("PROBLEM", str(error))


async def _of_kafka(clients: Clients, role: Role) -> AsyncIterator[Finding]:
    link, names, rights = clients.link, clients.names, rights_of(role, clients.names)
    brokers = await link.brokers()
    yield Finding("ok", f"Kafka answers, with {len(brokers)} broker{'s' * (len(brokers) > 1)}")
    if link.kafka.sasl_mechanism == "PLAIN" and not link.kafka.tls:
        yield Finding("warning", "the password goes in clear; set kafka.tls = true")
    present, absent = await _topics_of(clients, rights)
    for name in absent:
        if name in names.own:
            cure = (
                "it is made at first use, with the right Create, or by `spcstream topics --create`"
            )
            yield Finding("warning", f"the topic {name} does not exist; {cure}")
        else:
            yield Finding("PROBLEM", f"the input topic {name} does not exist; check [[inputs]]")
    found = [
        each async for each in _of_rights(clients, [r for r in rights if r.name not in absent])
    ]
    found = found or [Finding("ok", f"this user has the rights of a {role}")]
    faults, doubts = await settings_at_fault(link, names, present)
    found += [Finding("PROBLEM", fault) for fault in faults]
    found += [Finding("warning", doubt) for doubt in doubts if "DescribeConfigs" not in doubt]
    found += await _of_replicas(
        clients, [name for name in present if name in names.own], len(brokers)
    )
    if present and not faults:
        found.append(
            Finding("ok", f"{len(present)} of its topics exist, and none is known to lose state")
        )
    for finding in found:
        yield finding
    if names.commands in present and await is_granted(link, Right("Read", names.commands)):
        for finding in await _of_commands(clients):
            yield finding


async def _topics_of(clients: Clients, rights: list[Right]) -> tuple[list[str], list[str]]:
    """Those that exist, and those that do not. A topic that is hidden from this user is neither."""
    present, absent = list[str](), list[str]()
    for name in dict.fromkeys(right.name for right in rights if right.kind == "topic"):
        try:
            (present if await clients.link.sizes([name]) else absent).append(name)
        except RightsError:
            continue
    return present, absent


async def _of_rights(clients: Clients, rights: list[Right]) -> AsyncIterator[Finding]:
    for right in rights:
        if not await is_granted(clients.link, right):
            lack = f"this user lacks the right {right.operation} on the {right.kind} {right.name}"
            if right.is_optional:
                yield Finding("warning", f"{lack}, {_LOSSES[right.operation]}")
            else:
                yield Finding("PROBLEM", f"{lack}; `spcstream topics` prints how to grant it")


async def _of_replicas(clients: Clients, topics: list[str], brokers: int) -> list[Finding]:
    replicas, configs = await clients.link.replicas(topics), await configs_of(clients.link, topics)
    single = [name for name in topics if replicas.get(name) == 1]
    unsafe = [
        n
        for n, each in configs.items()
        if n not in single and each.get("min.insync.replicas") == "1"
    ]
    warnings = (
        (single, "are on one broker each, and stop with it; give them 3 replicas"),
        (unsafe, "may acknowledge a record that one broker alone holds; set min.insync.replicas=2"),
    )
    return [
        Finding("warning", f"{', '.join(some)} {text}")
        for some, text in warnings
        if some and brokers > 1
    ]


async def _of_commands(clients: Clients) -> list[Finding]:
    ledger = await Follower(clients).catch_up()
    designs = sum(map(bool, {(e.stream, e.state): e.id for e in ledger.editions}.values()))
    found = [
        Finding(
            "warning", f"others know the input {topic}, which these settings lack; see [[inputs]]"
        )
        for topic in sorted(ledger.sizes.keys() - clients.names.inputs)
    ]
    if learns := any(rule.learns for rule in ledger.admissions_before(ledger.position).rules):
        found.append(
            Finding("ok", "new streams learn, and get designs while `serve --kafka --learn` runs")
        )
    if not (designs or learns):
        return [
            *found,
            Finding("warning", "no design is in force and nothing learns; see `spcstream publish`"),
        ]
    return [
        *found,
        Finding("ok", f"{designs:,} design{' is' if designs == 1 else 's are'} in force"),
    ]
