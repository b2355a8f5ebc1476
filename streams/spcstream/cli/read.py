"""`spcstream read`: a file as the other commands see it."""

import sys
from typing import Annotated

import orjson
import typer

from spcstream.cli.options import with_columns
from spcstream.cli.output import note, refusal_line
from spcstream.inputs.files.columns import Columns
from spcstream.messages.events import DeadLetter


@with_columns
def read(
    columns: Columns,
    file: Annotated[str, typer.Argument(help="Observations; - reads standard input.")],
) -> None:
    """Print a file's observations as JSON Lines.

    spcstream read export.csv --value Temp --timezone Europe/Berlin
    """
    from spcstream.inputs.files.reader import Reader

    refused = False
    for row in Reader(file, columns, note=note):
        if isinstance(row, DeadLetter):
            refused = True
            print(refusal_line(row), file=sys.stderr)
        else:
            print(orjson.dumps(row.observation.to_dict()).decode(), flush=file == "-")
    raise typer.Exit(2 if refused else 0)
