"""The functions that Python users call. numpy and scipy load when one is called."""

from collections.abc import Collection, Iterable, Iterator, Mapping
from datetime import timedelta
from functools import partial
from typing import Any

from spccharts.contract.chart import Simulation
from spccharts.contract.fields import parse_duration
from spccharts.contract.frames import frame_of, plain, seconds, zone_of
from spccharts.contract.samples import Measure, Sample, clean_data, clean_size
from spccharts.design_file import Design
from spccharts.errors import DesignError, SampleError

_CHUNK = 4096


def design(
    values: Iterable[Any] | None = None,
    *,
    counts: Iterable[Any] | None = None,
    bins: Iterable[Any] | None = None,
    sizes: Iterable[float] | None = None,
    times: Iterable[Any] | None = None,
    stream: str = "stream",
    chart: str = "auto",
    settings: Mapping[str, Any] | None = None,
    arl0: float = 370,
    false_alarm_every: str | float | timedelta | None = None,
    guarantee: float | None = 0.9,
    exclude: Collection[int] = (),
    exclude_outliers: bool = False,
    classic: bool = False,
) -> Design:
    """Design a chart from `values`, `counts` or `bins`, from `settings`, or from both.

    Each may be a list, an array, or a column or frame of pandas or polars, whose index or column of
    times then serves as `times`. None or NaN is a gap. The rest is as for `spcstream design`.

    >>> made = design([9.8, 10.1, 10.3, 9.9, 9.9] * 20, chart="sprt", stream="oven")
    >>> round(made.parameters["mean"], 6), made.performance["arl0"] > 370
    (10.0, True)
    """
    from spccharts.contract.history import History
    from spccharts.designing.designer import design_from

    columns: dict[Measure, Any] = {"value": values, "count": counts, "bins": bins}
    given = [(measure, data) for measure, data in columns.items() if data is not None]
    if len(given) > 1:
        raise DesignError("give only one of values, counts and bins")
    history, told = None, dict[str, Any]()
    if given:
        (measure, data), frame = given[0], frame_of(given[0][1])
        names = list(frame.columns) if frame else []
        clock = None if times is None else _listed(times)
        told = {
            "timezone": zone_of(clock) if clock else frame and frame.timezone,
            "names": names * (len(names) > 1),
        }
        rows = frame.rows(names) if frame else _listed(data)
        if frame and measure == "bins" and len(names) == 1:
            rows = [row if isinstance(row, list | None) else [row] for row in rows]
        history = History.of(
            _samples(measure, rows, sizes, clock or (frame.times if frame else None))
        )
    return design_from(
        history,
        stream=stream,
        chart=chart,
        settings={**(settings or {}), "classic": True} if classic else settings,
        arl0=arl0,
        every=None if false_alarm_every is None else parse_duration(false_alarm_every),
        guarantee=guarantee,
        exclude=exclude,
        exclude_outliers=exclude_outliers,
        **told,
    )


def evaluate(
    design: Design,
    shifts: Iterable[float] | None = None,
    *,
    size_shift: float = 0,
    room: Mapping[str, Any] | None = None,
) -> list[dict[str, float]]:
    """A row per shift: `shift`, the zero-state `arl`, and the chart's own figures.

    For particle bins, `size_shift` moves the mean log size, and `room` holds settings for the
    thesis's generator, which then takes the place of the design's own room.

    >>> shewhart = design(chart="individuals", settings={"mean": 0, "sd": 1, "k": 3})
    >>> [round(row["arl"], 1) for row in evaluate(shewhart, [0, 1])]
    [370.4, 43.9]
    """
    chart = design.build()
    wanted = [_checked(float(shift)) for shift in (chart.shifts() if shifts is None else shifts)]
    if room is None and not size_shift:
        return [{"shift": shift, **chart.run_length(shift)} for shift in wanted]
    from spccharts.designing.room_trials import bins_chart, room_for

    trial, arl_in = room_for(chart, room, size_shift), bins_chart(chart).arl_in
    return [{"shift": x, "size_shift": size_shift, "arl": arl_in(trial.scaled(x))} for x in wanted]


def simulate(
    design: Design | None,
    n: int,
    *,
    shift: float = 0,
    at: int = 1,
    seed: int = 0,
    size_shift: float = 0,
    room: Mapping[str, Any] | None = None,
) -> Iterator[dict[str, Any]]:
    """Observations for `n` points from the design's model or a `room`, shifted from point `at` on."""
    import numpy as np

    if not 1 <= at <= n:
        raise DesignError(f"the shift must begin at one of the points 1 to {n}, not at {at}")
    chart, simulation = design.build() if design else None, Simulation(np.random.default_rng(seed))
    if chart is not None and room is None and not size_shift:
        chart.simulate(
            Simulation(np.random.default_rng(0)), 1, _checked(shift)
        )  # refuse before output
        draws = [partial(chart.simulate, simulation, shift=change) for change in (0.0, shift)]
    else:
        from spccharts.designing.room_trials import room_for

        rooms = room_for(chart, room, 0), room_for(chart, room, size_shift).scaled(_checked(shift))
        draws = [partial(each.samples, simulation.rng) for each in rooms]
    named = {"stream": design.stream if design else "room"}
    named |= {"state": design.state} if design and design.state else {}
    for left, draw in zip((at - 1, n - at + 1), draws, strict=True):
        for done in range(0, left, _CHUNK):
            for sample in draw(min(_CHUNK, left - done)):
                size = {} if sample.size == 1 else {"size": sample.size}
                yield {**named, sample.measure: sample.data, **size}


def _checked(shift: float) -> float:
    if not abs(shift) <= 1e9:
        raise DesignError(f"a shift must be a number within ±1e9, not {shift}")
    return shift


def _samples(
    measure: Measure, rows: list[Any], sizes: Iterable[float] | None, times: list[Any] | None
) -> list[Sample]:
    sizes = [1.0] * len(rows) if sizes is None else _listed(sizes)
    clock = [None] * len(rows) if times is None else list(map(seconds, times))
    if not len(rows) == len(sizes) == len(clock):
        raise DesignError(f"sizes and times need one entry for each of the {len(rows)} rows")
    samples = []
    for number, (row, size, time) in enumerate(zip(rows, sizes, clock, strict=True), 1):
        try:
            if not isinstance(time, int | float | None):
                raise SampleError("times must be datetimes, timedeltas or numbers of seconds")
            if row is None or (isinstance(row, list) and any(x != x or x is None for x in row)):
                samples.append(Sample(measure, None, 1.0, time))
            else:
                samples.append(Sample(measure, clean_data(measure, row), clean_size(size), time))
        except SampleError as error:
            raise DesignError(f"row {number}: {error}") from None
    return samples


def _listed(array: Any) -> list[Any]:
    frame = frame_of(array)
    return frame.rows(list(frame.columns)) if frame else list(map(plain, array))
