"""`spcstream keys`: who may use a server."""

import sqlite3
import sys
from contextlib import closing
from pathlib import Path
from typing import Annotated, Literal

import typer

from spccharts import InputError
from spccharts.errors import printable
from spcstream.messages.times import format_time
from spcstream.store import keys as stored
from spcstream.store.keys import Key, Role
from spcstream.store.schema import FILE_NAME, connect, is_of_an_earlier_release


def keys(
    action: Literal["add", "list", "revoke"],
    data: Annotated[Path, typer.Option(help="The server's folder. It may be running.")],
    name: Annotated[str, typer.Argument(help="Whose key it is, as the trail will show.")] = "",
    role: Annotated[Role | None, typer.Option(help="What a new key may do.")] = None,
) -> None:
    """Add, list or revoke a server's keys. Once there is one, every request needs one.

    spcstream keys add 'line 2 gateway' --role send --data data
    """
    if (action == "add") != (role is not None):
        raise InputError(
            "`keys add NAME` needs --role send, view, operate or design; no other takes it"
        )
    if action != "add" and not (data / FILE_NAME).is_file():
        raise InputError(f"{data} holds no {FILE_NAME}; give the folder that `serve --data` uses")
    try:
        if is_of_an_earlier_release(data / FILE_NAME):
            raise InputError(
                f"{data} is of an earlier release; back it up, and serve it once first"
            )
        with closing(connect(data / FILE_NAME)) as database:
            if role:
                print(stored.add(database, name, role))
                print(
                    printable(f"That is the key of {name}. It is shown only now."), file=sys.stderr
                )
            elif action == "revoke":
                stored.revoke(database, name)
                print(printable(f"Revoked the key of {name}"))
            else:
                print("\n".join(map(_line, stored.every(database))) or "No keys")
    except sqlite3.Error as error:
        raise InputError(f"cannot use {data / FILE_NAME}: {error}") from None


def _line(key: Key) -> str:
    added, revoked = ((format_time(time) or "")[:10] for time in (key.created, key.revoked))
    return printable(
        f"{key.role:<9}added {added}  {key.name}{f'  (revoked {revoked})' * bool(revoked)}"
    )
