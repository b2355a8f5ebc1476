"""An observation's data as its chart takes them."""

from functools import partial

from msgspec.structs import replace

from spccharts import SampleError
from spccharts.contract.samples import clean_data
from spccharts.families.at_rest.unjudged import UNJUDGED
from spcstream.engine.batch import StreamRun
from spcstream.engine.catalog import ActiveDesign
from spcstream.engine.totals import Counter, advance
from spcstream.messages.observations import NUMBERS


def is_smooth(run: StreamRun, active: ActiveDesign) -> bool:
    """Whether the run holds no gap, code, running total or refusal, each of which goes by itself."""
    if active.missing and any(map(partial(_is_missing, active), run.data)):
        return False
    return run.form not in ("total", "refused") and (all(run.data) or None not in run.data)


def measured(run: StreamRun, active: ActiveDesign, counter: Counter | None) -> StreamRun:
    """With totals as increases, and bare numbers in the chart's measure. Or a SampleError."""
    if run.form == "total":
        if isinstance(run.data[0], list):
            raise SampleError("a running total is one number, not a list", run.measure)
        run = replace(run, data=[advance(counter, run.data[0]).increase])
    elif run.form in NUMBERS and active.measure not in (run.measure, "bins"):
        data = [clean_data(active.measure, each) for each in run.data]
        run = replace(run, measure=active.measure, data=data)
    if active.missing and _is_missing(active, run.data[0]):
        run = replace(run, data=[None])
    if run.data[0] is not None and active.kind != UNJUDGED:
        if run.measure != active.measure:
            reason = f"takes {active.measure}, not {run.measure}"
            raise SampleError(f"the {active.kind} chart of {run.stream!r} {reason}", run.measure)
        active.chart.check(run)
    return run


def _is_missing(active: ActiveDesign, reading: object) -> bool:
    return type(reading) is not list and reading in active.missing
