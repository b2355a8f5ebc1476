"""A note beside a backup, so that whoever serves it hears that its keys are those of that day."""

import time
from contextlib import closing, suppress
from pathlib import Path

from spcstream.messages.times import format_time
from spcstream.store import keys
from spcstream.store.schema import open_to_read

_NAME = "before-you-serve.txt"


def leave(copy: Path) -> str | None:
    """The note, if the copy holds a key that works."""
    with closing(open_to_read(copy)) as database:
        # Release 0.1 had no keys, and its folder is backed up before the upgrade.
        has_table = database.execute("SELECT 1 FROM sqlite_master WHERE name = 'keys'").fetchall()
        if not (has_table and any(not key.revoked for key in keys.every(database))):
            return None
    note = (
        f"This is a backup of {format_time(round(time.time()))}. When it is served, keys that were "
        "revoked since then work again; see `spcstream keys list`, and revoke them anew."
    )
    with suppress(OSError):  # the copy is sound without it
        copy.with_name(_NAME).write_text(f"{note}\n", "utf-8")
    return note


def take(served: Path) -> str | None:
    """The note beside this file. It is given once."""
    note = None
    with suppress(OSError):
        note = served.with_name(_NAME).read_text("utf-8", "replace").strip()
        served.with_name(_NAME).unlink()
    return note
