"""`spcstream publish`."""

from pathlib import Path
from typing import Annotated

import typer

from spcstream.cli.options import ConfigOption


def publish(
    paths: Annotated[
        list[Path], typer.Argument(metavar="DESIGN...", help="Design files, or folders of them.")
    ],
    config: ConfigOption = None,
) -> None:
    """Publish designs to Kafka. Running workers take them up at once."""
    import asyncio

    from spcstream.design_files import load_designs
    from spcstream.kafka.control import open_control
    from spcstream.settings import load_settings

    designs = load_designs(*paths)

    async def deliver() -> None:
        async with open_control(load_settings(config)) as control:
            await control.publish(designs)

    asyncio.run(deliver())
    for design in designs:
        print(f"Published {design.chart} design {design.id} for {design.label}")
