"""A chart applied to a history."""

from spccharts.contract.chart import Chart
from spccharts.contract.history import History
from spccharts.contract.results import CONTROL
from spccharts.contract.samples import Run
from spccharts.numerics.arrays import runs_of


def signals_in(chart: Chart, history: History) -> list[int]:
    """The places at which it gives a control signal, from a fresh start."""
    state, whole, present, places = chart.start(), history.as_run(), history.present, []
    starts, lengths = runs_of(present)
    for start, stop in zip(starts.tolist(), (starts + lengths).tolist(), strict=True):
        if not present[start]:
            chart.gap(state)
            continue
        part = slice(start, stop)
        results = chart.judge(state, Run(whole.data[part], whole.sizes[part], whole.times[part]))
        places += [
            start + (results.samples[point] if results.samples else point)
            for point, signals in sorted(results.signals.items())
            if any(signal.cause == CONTROL for signal in signals)
        ]
    return places
