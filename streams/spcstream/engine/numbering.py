"""Telling a repeat from a producer that has started its `seq` again."""

import zlib
from operator import lt

from msgspec import Struct

from spcstream.engine.batch import StreamRun
from spcstream.engine.drops import DroppedError
from spcstream.engine.stamps import Stamps, has_stamp, stamp_of, with_stamp
from spcstream.engine.timeline import Timeline

_LONG_RUN = 100  # from here, a count that starts again is likelier a reboot than a retry
_FEW = 16  # numbers that may have been lost around a restart or a wrap
_TOPS = (2**8, 2**15, 2**16, 2**31, 2**32, *(10**power for power in range(3, 11)))


class Numbering(Struct, omit_defaults=True, gc=False):
    last: int | None = None
    first: int | None = None  # since the producer last started
    fingerprint: int | None = None  # of the observation that had that number
    stamps: Stamps | None = None  # of its metrics

    def is_smooth(self, run: StreamRun) -> bool:
        """Whether no observation of the run can be a repeat."""
        if run.form == "metric":
            return self._are_new(run.times)
        first = run.seqs[0]
        return (first is None or self.last is None or first > self.last) and run.is_in_sequence()

    def check(self, run: StreamRun, timeline: Timeline) -> bool:
        """Return whether the producer has restarted with this run. A repeat is a DroppedError."""
        seq, last, time = run.seqs[0], self.last, run.times[0]
        if (
            self.stamps
            and run.form == "metric"
            and time is not None
            and has_stamp(self.stamps, stamp_of(time))
        ):
            raise DroppedError(
                "repeats", "their timestamps have come before; give each reading its own"
            )
        if seq is None or last is None or seq > last:
            return False
        if self._is_restart(seq, last, run, timeline):
            return True
        why = f"their seq is not above {last}; reset the stream if its device has restarted"
        raise DroppedError("repeats", why)

    def take(self, run: StreamRun, restarts: bool) -> None:
        if run.form == "metric":
            for time in run.times:
                if time is not None:
                    self.stamps = with_stamp(self.stamps or [], stamp_of(time))
        if (seq := run.seqs[0]) is None:
            return
        if restarts or self.last is None:
            self.first = min(seq, _FEW)
            self.fingerprint = _fingerprint(run) if seq < _FEW else None
        self.last = run.seqs[-1]

    def _are_new(self, times: list[float | None]) -> bool:
        """Whether they rise, from after all that there have been."""
        stamps = [stamp_of(time) for time in times if time is not None]
        stamps[:0] = [self.stamps[-1][2]] if self.stamps else []
        return all(map(lt, stamps, stamps[1:]))

    def _is_restart(self, seq: int, last: int, run: StreamRun, timeline: Timeline) -> bool:
        time, latest = run.times[0], timeline.latest
        if time is not None and latest is not None:
            if time > (timeline.behind or latest) and time != latest:
                return True
            # Only a device whose clock starts again too has an old time on a new reading.
            return self._opens_anew(seq, run)
        has_wrapped = seq < _FEW and any(0 < top - last <= _FEW for top in _TOPS)
        return has_wrapped or (seq <= 1 and last >= _LONG_RUN) or self._opens_anew(seq, run)

    def _opens_anew(self, seq: int, run: StreamRun) -> bool:
        """A repeat cannot lie before the first number, nor give that number another reading."""
        if self.first is None or seq >= _FEW or seq > self.first:
            return False
        return seq < self.first or _fingerprint(run) != self.fingerprint


def _fingerprint(run: StreamRun) -> int:
    return zlib.crc32(repr((run.data[0], run.times[0])).encode())
