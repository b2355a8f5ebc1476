"""Observations in order of arrival, gathered into runs that a chart can judge at once."""

from collections.abc import Sequence
from operator import lt
from typing import Any

from msgspec import Struct

from spccharts.contract.samples import Measure, Run
from spcstream.messages.observations import Form, Observation


class StreamRun(Run):
    """Observations of one stream that agree in their measure and state."""

    arrivals: list[float | None]  # by the clock; a file has no such time
    seqs: Sequence[int | None]
    places: Sequence[int]  # in the input, rising; what they cause comes out in this order
    stream: str
    measure: Measure
    state: str | None
    form: Form = "plain"
    told: str | None = None  # the state by a timetable or a signal, once that is looked up

    def part(self, start: int, stop: int) -> "StreamRun":
        cut = slice(start, stop)
        columns = (
            self.data[cut],
            self.sizes[cut],
            self.times[cut],
            self.arrivals[cut],
            self.seqs[cut],
            self.places[cut],
        )
        return StreamRun(*columns, self.stream, self.measure, self.state, self.form)

    def is_in_sequence(self) -> bool:
        """Whether no observation can be a repeat of one before it in this run."""
        seqs = self.seqs
        if type(seqs) is range:
            return True
        if seqs[0] is None:
            return seqs.count(None) == len(seqs)
        try:
            return all(map(lt, seqs, seqs[1:]))  # type: ignore[arg-type]
        except TypeError:  # some have no number
            return False

    def latest_time(self) -> float | None:
        try:
            return sorted(self.times)[-1]  # type: ignore[type-var]  # quicker than max, when in order
        except TypeError:  # some have no time
            return max((time for time in self.times if time is not None), default=None)


def run_of_one(one: Observation, place: int = 0, arrived: float | None = None) -> StreamRun:
    return StreamRun(
        [one.data],
        [one.size],
        [one.time],
        [arrived],
        [one.seq],
        [place],
        one.stream,
        one.measure,
        one.state,
        one.form,
    )


class Batch(Struct):
    runs: list[StreamRun] = []  # a stream's are in order
    _growing: dict[str, Any] = {}  # by stream, the run that its next observation may join

    def add(self, observation: Observation, place: int, arrived: float | None = None) -> None:
        run = self._growing.get(observation.stream)
        if (
            run is None
            or run.measure != observation.measure
            or run.state != observation.state
            or run.form != observation.form
        ):
            run = self._growing[observation.stream] = run_of_one(observation, place, arrived)
            self.runs.append(run)
        else:
            run.data.append(observation.data)
            run.sizes.append(observation.size)
            run.times.append(observation.time)
            run.arrivals.append(arrived)
            run.seqs.append(observation.seq)
            run.places.append(place)

    def add_refusal(self, stream: str, why: str, place: int, arrived: float | None = None) -> None:
        """Of input that never became an observation, so that the engine counts it in its order."""
        self.add_run(
            run_of_one(Observation("value", why, stream=stream, form="refused"), place, arrived)
        )

    def add_run(self, run: StreamRun) -> None:
        self._growing.pop(run.stream, None)
        self.runs.append(run)
