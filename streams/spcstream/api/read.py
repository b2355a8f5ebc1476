"""Files of observations, for Python programs."""

import logging
import os
from collections.abc import Iterator
from typing import Any

from spccharts import InputError
from spcstream.inputs.files.columns import Columns
from spcstream.messages.events import DeadLetter


def read(path: str | os.PathLike[str], **columns: Any) -> Iterator[dict[str, Any]]:
    """A file's observations as messages for `Monitor.observe`. A bad row raises InputError.

    The keywords are the column options of `spcstream read`, such as `value="temp"` or
    `stream_column="line"`. What the reader skips or assumes is logged as a warning.
    """
    from spcstream.inputs.files.reader import Reader

    note = logging.getLogger("spcstream").warning
    for row in Reader(os.fspath(path), Columns.of(**columns), note=note):
        if isinstance(row, DeadLetter):
            raise InputError(row.summary())
        yield row.observation.to_dict()
