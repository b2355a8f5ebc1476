"""`spcstream send`."""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import typer

from spcstream.cli.options import ConfigOption, UrlOption, with_columns
from spcstream.cli.output import note, refusal_line
from spcstream.inputs.files.columns import Columns
from spcstream.messages.events import DeadLetter
from spcstream.messages.observations import Observation

_CHUNK = 2000


@with_columns
def send(
    columns: Columns,
    file: Annotated[str, typer.Argument(help="Observations; - reads standard input.")],
    url: UrlOption = None,
    config: ConfigOption = None,
) -> None:
    """Send a file's observations to Kafka, or to a server.

    spcstream send today.csv --value Temp --stream oven --url http://127.0.0.1:8080
    """
    import asyncio

    from spcstream.inputs.files.reader import Reader
    from spcstream.settings import load_settings

    settings, reader, refused = load_settings(config), Reader(file, columns, note=note), 0
    if url:
        from spcstream.cli.posting import post_rows
        from spcstream.client import Client

        raise typer.Exit(2 if post_rows(Client(url, settings.server), reader)["refused"] else 0)
    from spcstream.kafka.feeds import send_observations

    def observations() -> Iterator[Observation]:
        nonlocal refused
        for row in reader:
            if isinstance(row, DeadLetter):
                refused += 1
                print(refusal_line(row), file=sys.stderr)
            else:
                yield row.observation

    # A pipe may be a live feed, whose rows must not wait for a chunk to fill.
    chunk = _CHUNK if Path(file).is_file() else 1
    sent = asyncio.run(send_observations(settings, observations(), chunk))
    print(f"{sent:,} sent, {refused:,} refused", file=sys.stderr)
    raise typer.Exit(2 if refused else 0)
