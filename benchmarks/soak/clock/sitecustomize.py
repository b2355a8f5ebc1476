"""On PYTHONPATH, this shifts a process's wall clock by the seconds in the file that SOAK_CLOCK names."""

import mmap
import os
import struct
import time
from pathlib import Path

with Path(os.environ["SOAK_CLOCK"]).open("rb") as _file:
    _shift = mmap.mmap(_file.fileno(), 0, access=mmap.ACCESS_READ)
_true_time = time.time
time.time = lambda: _true_time() + struct.unpack_from("d", _shift)[0]
