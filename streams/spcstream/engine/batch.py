"""Observations in order of arrival, gathered into runs that a chart can judge at once."""

from operator import lt

from spccharts.contract.samples import Measure, Run
from spcstream.messages.observations import Observation


class StreamRun(Run):
    """Observations of one stream that agree in their measure and room state."""

    seqs: list[int | None]
    places: list[int]  # in the input, rising; what they cause comes out in this order
    stream: str
    measure: Measure
    state: str | None

    def part(self, start: int, stop: int) -> "StreamRun":
        cut = slice(start, stop)
        columns = self.data[cut], self.sizes[cut], self.times[cut], self.seqs[cut], self.places[cut]
        return StreamRun(*columns, self.stream, self.measure, self.state)

    def is_in_sequence(self) -> bool:
        """Whether no observation can be a repeat of one before it in this run."""
        seqs = self.seqs
        if seqs[0] is None:
            return seqs.count(None) == len(seqs)
        try:
            return all(map(lt, seqs, seqs[1:]))  # type: ignore[arg-type]
        except TypeError:  # some have no number
            return False

    def latest_time(self) -> float | None:
        try:
            return max(self.times)  # type: ignore[type-var]
        except TypeError:  # some have no time
            return max((time for time in self.times if time is not None), default=None)


def run_of_one(one: Observation, place: int = 0) -> StreamRun:
    return StreamRun(
        [one.data], [one.size], [one.time], [one.seq], [place], one.stream, one.measure, one.state
    )


class Batch:
    __slots__ = ("_latest", "runs")

    def __init__(self) -> None:
        self.runs: list[StreamRun] = []  # a stream's are in order
        self._latest: dict[str, StreamRun] = {}

    def add(self, observation: Observation, place: int) -> None:
        run = self._latest.get(observation.stream)
        if run is None or run.measure != observation.measure or run.state != observation.state:
            run = self._latest[observation.stream] = run_of_one(observation, place)
            self.runs.append(run)
        else:
            run.data.append(observation.data)
            run.sizes.append(observation.size)
            run.times.append(observation.time)
            run.seqs.append(observation.seq)
            run.places.append(place)

    def add_run(self, run: StreamRun) -> None:
        self._latest[run.stream] = run
        self.runs.append(run)
