"""`spcstream serve`: the dashboard, with its own engine or in front of Kafka."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spccharts import InputError
from spcstream.cli.options import ConfigOption, PortOption
from spcstream.cli.output import start_log

if TYPE_CHECKING:
    from spcstream.settings import Settings
    from spcstream.web.server import Plan


def serve(
    data: Annotated[Path, typer.Option(help="The folder for the SQLite file.")],
    designs: Annotated[
        list[Path] | None, typer.Option(help="A folder of designs, or one. Changes are taken up.")
    ] = None,
    learn: Annotated[
        str | None,
        typer.Option(
            metavar="READINGS|TIME|off",
            help="Design each new stream from its first readings, such as 1000 or 7d.",
            show_default="1000 without --designs and --kafka",
        ),
    ] = None,
    watch: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Take readings from the files that appear here."),
    ] = None,
    kafka: Annotated[
        bool, typer.Option("--kafka", help="Show the workers on Kafka instead.")
    ] = False,
    host: Annotated[
        str | None, typer.Option(help="Anything but loopback needs a key or a token.")
    ] = None,
    port: PortOption = None,
    config: ConfigOption = None,
) -> None:
    """Take observations by HTTP, MQTT and files, keep them in SQLite, and show the dashboard.

    spcstream serve --data data --learn 7d
    spcstream serve --data data --designs designs --watch exports
    """
    from spcstream.design_choices import USUAL_LEARNING
    from spcstream.designs.folder import DesignsFolder
    from spcstream.settings import load_settings
    from spcstream.web.server import Plan

    if designs and kafka:
        raise InputError(
            "with --kafka, designs come from `spcstream publish` and not from --designs"
        )
    if watch and kafka:
        raise InputError(
            "with --kafka, files go to the workers by `spcstream send`, and not by --watch"
        )
    settings = load_settings(config)
    if learn is None and not (designs or kafka):
        learn = str(USUAL_LEARNING)
    settings = settings.model_copy(update={"learning": settings.learning.with_default(learn)})
    plan = Plan(data, DesignsFolder(designs) if designs else None, kafka, learn == "off", watch)
    run(settings, plan, host=host, port=port)


def run(settings: "Settings", plan: "Plan", **address: Any) -> None:
    import asyncio

    from spcstream.store.database import StorageError
    from spcstream.web.server import run_server

    start_log()
    given = {name: part for name, part in address.items() if part is not None}
    server = settings.server.model_copy(update=given)
    try:
        asyncio.run(run_server(settings.model_copy(update={"server": server}), plan))
    except StorageError as error:
        raise SystemExit(f"error: {error}") from None
