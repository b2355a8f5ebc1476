"""`spcstream publish`."""

from pathlib import Path
from typing import Annotated

import typer

from spcstream.cli.worker import ConfigOption


def publish(
    paths: Annotated[
        list[Path], typer.Argument(metavar="DESIGN...", help="Design files, or folders of them.")
    ],
    config: ConfigOption = None,
) -> None:
    """Publish designs to Kafka. Running workers take them up at once."""
    import asyncio

    from spcstream.files.designs import load_designs
    from spcstream.kafka.designs import publish_designs
    from spcstream.settings import load_settings

    designs = load_designs(*paths)
    asyncio.run(publish_designs(load_settings(config), designs))
    for design in designs:
        print(f"Published {design.chart} design {design.id} for {design.label}")
