"""`spcstream backup`."""

from pathlib import Path
from typing import Annotated

import typer

from spccharts.errors import printable


def backup(
    to: Annotated[Path, typer.Argument(help="A new folder for the copy.")],
    data: Annotated[Path, typer.Option(help="The server's folder.")],
) -> None:
    """Copy a server's data, which may be running, as they stand at one moment.

    spcstream backup backups/monday --data data
    """
    from spcstream.store import backup_note
    from spcstream.store.backup import back_up

    copy = back_up(data, to)
    print(printable(f"Copied {copy.stat().st_size / 1e6:,.1f} MB to {copy}"))
    if note := backup_note.leave(copy):
        print(note)
