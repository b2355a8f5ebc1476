"""`spcstream versions`."""

from typing import Annotated, Any

import orjson
import typer

from spccharts.errors import printable
from spcstream.cli.options import ConfigOption, StreamArgument, UrlOption
from spcstream.messages.versions import ORIGINS, Change, described, timeline


def versions(
    stream: StreamArgument,
    url: UrlOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON Lines.")] = False,
    config: ConfigOption = None,
) -> None:
    """List the designs that a stream has had, oldest first.

    spcstream versions oven --url http://127.0.0.1:8080
    """
    from spcstream.settings import load_settings

    settings = load_settings(config)
    if url:
        from spcstream.client import Client

        found = Client(url, settings.server).get("designs", stream=stream)
    else:
        import asyncio

        from spcstream.kafka.clients import Clients
        from spcstream.kafka.control import changes_so_far

        async def read() -> list[Change]:
            async with Clients(settings) as clients:
                return await changes_so_far(clients, stream=stream)

        changes = asyncio.run(read())
        designs = {version.id: design for version, design in changes}
        found = described(timeline((each.version for each in changes), stream), designs.__getitem__)
    for version in found:
        print(orjson.dumps(version).decode() if as_json else printable(_line(version)))
    if not (found or as_json):
        print(printable(f"{stream} has had no design"))


def _line(version: dict[str, Any]) -> str:
    design = f"{version['id']} {version['chart']}" if version["id"] else "no design"
    parts = (
        version["since"][:19].replace("T", " "),
        design + (f" ({version['state']})" if version["state"] else ""),
        ORIGINS[version["origin"]] + (f" by {version['by']}" if version["by"] else ""),
        version["note"],
        "[in force]" * version["in_force"],
    )
    return "  ".join(filter(None, parts))
