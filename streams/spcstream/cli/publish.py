"""`spcstream publish`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from spccharts import Design
from spccharts.errors import printable
from spcstream.cli.options import ByOption, ConfigOption, NoteOption, UrlOption

if TYPE_CHECKING:
    from spcstream.settings import Settings


def publish(
    paths: Annotated[
        list[Path], typer.Argument(metavar="DESIGN...", help="Design files, or folders of them.")
    ],
    url: UrlOption = None,
    by: ByOption = "",
    note: NoteOption = "",
    config: ConfigOption = None,
) -> None:
    """Put designs in force, on Kafka or on a server. They are taken up at once.

    spcstream publish designs --url http://127.0.0.1:8080 --note 'New heater.'
    """
    from spcstream.design_files import load_designs
    from spcstream.settings import load_settings

    put_in_force(load_designs(*paths), load_settings(config), url, by=by, note=note)


def put_in_force(designs: list[Design], settings: "Settings", url: str | None, **said: str) -> None:
    if url:
        from spcstream.client import Client

        client = Client(url, settings.server)
    else:
        import asyncio

        from spcstream.kafka.control import open_control

        async def deliver() -> list[Design]:
            async with open_control(settings) as control:
                return await control.publish(designs, **said)

        new = {design.id for design in asyncio.run(deliver())}
    for design in designs:
        if url:
            client.post("designs", {"design": design.to_dict(), **said})
        line = f"Published {design.chart} design {design.id} for {design.label}"
        print(printable(line if url or design.id in new else f"{line}, which was in force already"))
