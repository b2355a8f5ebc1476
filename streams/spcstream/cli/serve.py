"""`spcstream serve`: the dashboard, with its own engine or in front of Kafka."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spccharts import Design, InputError
from spcstream.cli.options import ConfigOption, PortOption
from spcstream.cli.output import start_log
from spcstream.design_files import load_designs

if TYPE_CHECKING:
    from spcstream.settings import Settings


def serve(
    data: Annotated[Path, typer.Option(help="The folder for the SQLite file.")],
    designs: Annotated[list[Path] | None, typer.Option(help="A folder of designs, or one.")] = None,
    kafka: Annotated[
        bool, typer.Option("--kafka", help="Show the workers on Kafka instead.")
    ] = False,
    host: Annotated[str | None, typer.Option(help="Anything but loopback needs a token.")] = None,
    port: PortOption = None,
    config: ConfigOption = None,
) -> None:
    """Take observations by HTTP and MQTT, keep them in SQLite, and show the dashboard."""
    from spcstream.settings import load_settings

    if bool(designs) == kafka:
        raise InputError("give either --designs DIR, or --kafka to show the workers there")
    run(
        load_settings(config),
        load_designs(*designs) if designs else None,
        data,
        host=host,
        port=port,
    )


def run(
    settings: "Settings",
    designs: list[Design] | None,
    data: Path,
    feeder: Any = None,
    **address: Any,
) -> None:
    import asyncio

    from aiokafka.errors import KafkaError

    from spcstream.store.database import StorageError
    from spcstream.web.server import run_server

    start_log()
    server = settings.server.model_copy(
        update={name: v for name, v in address.items() if v is not None}
    )
    try:
        asyncio.run(
            run_server(settings.model_copy(update={"server": server}), designs, data, feeder)
        )
    except (KafkaError, StorageError) as error:
        raise SystemExit(f"error: {error}") from None
