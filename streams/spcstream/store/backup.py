"""A copy of the SQLite file as it stood at one moment, taken while a server writes to it."""

import os
import sqlite3
from contextlib import closing, suppress
from pathlib import Path

from spccharts import InputError
from spcstream.store.damage import problems_in
from spcstream.store.schema import FILE_NAME, open_to_read


def back_up(data: Path, folder: Path) -> Path:
    """The folder can then be served as it is. An earlier copy in it is never overwritten."""
    source, target = data / FILE_NAME, folder / FILE_NAME
    if not source.is_file():
        raise InputError(f"{data} holds no {FILE_NAME}; give the folder that `serve --data` uses")
    if target.exists():
        raise InputError(f"{target} exists already; give a new folder")
    # Written aside and renamed, so that a crash or a full disk cannot leave half a copy.
    partial = folder / f".{FILE_NAME}.{os.getpid()}.partial"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with (
            closing(open_to_read(source)) as live,
            closing(sqlite3.connect(partial)) as copy,
        ):
            live.backup(copy)  # in one step, and so in one read transaction
        partial.replace(target)
    except (OSError, sqlite3.Error) as error:
        with suppress(OSError):
            partial.unlink()
        raise InputError(f"cannot copy {source} to {folder}: {error}") from None
    if problems := problems_in(target):
        listed = "; ".join(each.rstrip(".") for each in problems[:5])
        raise InputError(
            f"{target} is a whole copy, but the data are damaged, so keep your earlier backups: {listed}"
        )
    return target
