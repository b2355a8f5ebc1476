"""`spcstream topics`."""

import shlex
from collections import defaultdict
from collections.abc import Iterator
from typing import TYPE_CHECKING, Annotated, get_args

import typer

from spcstream.cli.options import ConfigOption
from spcstream.kafka.roles import COMMANDS_OF, Role

if TYPE_CHECKING:
    from spcstream.settings import Settings

_LOGIN = "admin.properties"


def topics(
    create: Annotated[
        bool, typer.Option("--create", help="Create the missing topics instead.")
    ] = False,
    role: Annotated[Role | None, typer.Option(help="Print the rights of this role alone.")] = None,
    user: Annotated[
        str | None, typer.Option(help="The Kafka user; by default spcstream-ROLE.")
    ] = None,
    config: ConfigOption = None,
) -> None:
    """Print the commands with which an administrator makes the topics and grants the rights.

    spcstream topics --config spcstream.toml
    """
    import asyncio

    from spcstream.settings import load_settings

    settings = load_settings(config)
    if create:
        return asyncio.run(_create(settings))
    lines = [f"# {_LOGIN} holds the administrator's own login."] * _is_secured(settings)
    lines += [] if role else ["# The topics.", *_creations(settings)]
    for each in [role] if role else get_args(Role):
        lines += [
            f"# The rights of a {each}, for {COMMANDS_OF[each]}.",
            *_grants(settings, each, user or f"spcstream-{each}"),
        ]
    return print("\n".join(lines))


async def _create(settings: "Settings") -> None:
    from spcstream.kafka.clients import Clients
    from spcstream.kafka.topics import refuse_losses

    async with Clients(settings) as clients:
        own = list(clients.names.own)
        before = await clients.link.sizes(own)
        await clients.ensure(clients.names.inputs)
        await clients.ensure(own)
        for name in own:
            print(f"{name} {'exists' if name in before else 'was created'}")
        await refuse_losses(clients.link, clients.names, own)


def _creations(settings: "Settings") -> Iterator[str]:
    from spcstream.kafka.topics import Names

    for topic in Names(settings).own.values():
        sizes = (
            "--partitions",
            topic.partitions,
            "--replication-factor",
            settings.kafka.replication_factor,
        )
        configs = (
            word
            for pair in topic.configs(settings.kafka)[0].items()
            for word in ("--config", "=".join(pair))
        )
        yield _tool(
            settings,
            "topics",
            "--create",
            "--if-not-exists",
            "--topic",
            topic.name,
            *sizes,
            *configs,
        )


def _grants(settings: "Settings", role: Role, user: str) -> Iterator[str]:
    from spcstream.kafka.rights import rights_of
    from spcstream.kafka.topics import Names

    resources = defaultdict[str, list[str]](list)
    for operation, name, kind in rights_of(role, Names(settings)):
        resources[operation] += [f"--{kind}", name]
    for operation, words in resources.items():
        yield _tool(
            settings,
            "acls",
            "--add",
            "--allow-principal",
            f"User:{user}",
            "--operation",
            operation,
            *words,
        )


def _tool(settings: "Settings", name: str, *words: object) -> str:
    cluster = ["--bootstrap-server", ",".join(settings.kafka.bootstrap_servers)]
    cluster += ["--command-config", _LOGIN] * _is_secured(settings)
    return shlex.join([f"kafka-{name}.sh", *cluster, *map(str, words)])


def _is_secured(settings: "Settings") -> bool:
    return settings.kafka.tls or bool(settings.kafka.sasl_mechanism)
