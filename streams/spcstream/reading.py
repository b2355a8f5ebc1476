"""Files of observations, for Python programs."""

import logging
import os
from collections.abc import Iterator
from dataclasses import fields
from typing import Any

from spccharts import InputError
from spcstream.engine.events import DeadLetter
from spcstream.files.columns import Columns


def read(path: str | os.PathLike[str], **columns: Any) -> Iterator[dict[str, Any]]:
    """A file's observations as messages for `Monitor.observe`. A bad row raises InputError.

    The keywords are the column options of `spcstream read`, such as `value="temp"` or
    `stream_column="line"`. What the reader skips or assumes is logged as a warning.
    """
    from spcstream.files.reader import Reader

    note = logging.getLogger("spcstream").warning
    for row in Reader(os.fspath(path), columns_from(columns), note=note):
        if isinstance(row, DeadLetter):
            raise InputError(row.summary())
        yield row.observation.to_dict()


def columns_from(keywords: dict[str, Any]) -> Columns:
    """Column choices from keywords, where one name may stand for a list of them."""
    repeatable = {field.name for field in fields(Columns) if field.default == ()}
    given = {
        name: ((choice,) if isinstance(choice, str) else tuple(choice))
        if name in repeatable
        else choice
        for name, choice in keywords.items()
    }
    return Columns(**given)
