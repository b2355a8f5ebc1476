"""Telling a repeat from a producer that has started its `seq` again."""

import zlib

from spcstream.engine.batch import StreamRun
from spcstream.engine.stream_state import StreamState

_LONG_RUN = 100  # from here, a count that starts again is likelier a reboot than a retry
_FEW = 16  # numbers that may have been lost around a restart or a wrap
_TOPS = (2**8, 2**15, 2**16, 2**31, 2**32, *(10**power for power in range(3, 11)))


def is_restart(known: StreamState, seq: int, run: StreamRun) -> bool:
    """For one observation whose number is not above the stream's last."""
    time, last = run.times[0], known.seq or 0
    if time is not None and known.time is not None:
        if time > (known.behind or known.time) and time != known.time:
            return True
        # Only a device whose clock starts again too has an old time on a new reading.
        return _opens_anew(known, seq, run)
    has_wrapped = seq < _FEW and any(0 < top - last <= _FEW for top in _TOPS)
    return has_wrapped or (seq <= 1 and last >= _LONG_RUN) or _opens_anew(known, seq, run)


def note_opening(known: StreamState, seq: int, run: StreamRun) -> None:
    """For the run with which a numbering begins."""
    if run.times[0] is not None and known.seq is not None:
        known.time = run.times[0]  # its clock may have started too
    known.first_seq = min(seq, _FEW)
    known.first_print = _fingerprint(run) if seq < _FEW else None


def _opens_anew(known: StreamState, seq: int, run: StreamRun) -> bool:
    """A repeat cannot lie before the first number, nor give that number another reading."""
    if known.first_seq is None or seq >= _FEW or seq > known.first_seq:
        return False
    return seq < known.first_seq or _fingerprint(run) != known.first_print


def _fingerprint(run: StreamRun) -> int:
    return zlib.crc32(repr((run.data[0], run.times[0])).encode())
