"""A clean table, written in an awkward way, reads the same or is refused, and never differently."""

import random
from datetime import UTC, datetime, timedelta, timezone
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest

from spccharts import InputError
from spcstream.inputs.files.channel_sizes import edges_in
from tests.files.reading import read

BERLIN = ZoneInfo("Europe/Berlin")
SEEDS = 40
WAYS = {}


def way(write):
    """Each is given rows of (time, reading), which it may change to what it wrote."""
    WAYS[write.__name__] = write
    return write


def clean(rng):
    """It passes a midnight."""
    step, length = timedelta(minutes=rng.choice([1, 15, 60])), rng.randint(6, 40)
    midnight = datetime(rng.randint(2020, 2025), rng.randint(1, 12), rng.randint(2, 28), tzinfo=UTC)
    start = midnight - step * rng.randint(2, length - 2)
    return [(start + n * step, round(rng.gauss(180, 2), 2)) for n in range(length)]


def table(rows, header="time,temp", row="{0:%Y-%m-%d %H:%M:%S},{1}"):
    return [header, *(row.format(*each) for each in rows)]


@way
def names_and_cells_that_differ_in_number(rng, rows):
    names, cells = ["Date", "Time", "flow", "temp"], "{0:%Y/%m/%d %H:%M:%S} 7.5 {1}"
    if rng.random() < 0.4:
        names[2] = rng.choice(["flow rate", "flow (l/min)"])
    elif rng.random() < 0.4:
        cells = rng.choice([f"{cells} 5", f"12 {cells}", cells.replace("7.5", "7.5 bar")])
    return table(rows, rng.choice([" ", "; ", "   "]).join(names), cells), {}


@way
def a_time_of_day_in_any_column(rng, rows):
    columns = [("Date", "{0:%Y-%m-%d}"), ("temp", "{1}"), ("Sample Period", "00:01:00")]
    columns += [(rng.choice(["Start Time", "Uhrzeit", "Time"]), "{0:%H:%M:%S}")]
    rng.shuffle(columns)
    return table(rows, *map(",".join, zip(*columns, strict=True))), {}


@way
def a_zone_in_the_file(rng, rows):
    zone = timezone(timedelta(minutes=30 * rng.randint(-20, 20)))
    name = rng.choice(["GMT", "UTC"]) + f"{rows[0][0].astimezone(zone):%z}"
    lines = table([(time.astimezone(zone), reading) for time, reading in rows])
    return rng.choice(
        [[f'"Time, {name}",temp'], [f"Time zone: {name}", lines[0]], [lines[0], f"({name}),°C"]]
    ) + lines[1:], {}


@way
def dates_in_any_order(rng, rows):
    order = rng.choice("./-").join(
        rng.choice([("%d", "%m", "%y"), ("%m", "%d", "%y"), ("%y", "%m", "%d"), ("%m", "%d", "%Y")])
    )
    return table(rows[:: rng.choice([1, -1])], row=f"{{0:{order} %H:%M}},{{1}}"), {}


@way
def a_change_of_the_clocks(rng, rows):
    step = rows[1][0] - rows[0][0]
    start = datetime(2025, *rng.choice([(10, 26), (3, 30)]), 1, tzinfo=UTC) - step * rng.randint(
        2, len(rows) - 3
    )
    rows[:] = [(start + n * step, reading) for n, (_, reading) in enumerate(rows)]
    local = [(time.astimezone(BERLIN), reading) for time, reading in rows]
    lines = table(local[:: rng.choice([1, -1])], "stream,time,temp", "a,{0:%Y-%m-%d %H:%M},{1}")
    both = [each for line in lines[1:] for each in (f"b{line[1:]}", line)]
    return [lines[0], *both], {"timezone": "Europe/Berlin", "stream": "a"}


@way
def the_date_above_the_table(rng, rows):
    banner = ["Calibrated,2019-01-05", f"Start Date,{rows[0][0]:%Y-%m-%d}", ""]
    banner[2:2] = [f"Start Time,{rows[0][0]:%H:%M:%S}"] * rng.randrange(2)
    return banner + table(rows[:: rng.choice([1, -1])], row="{0:%H:%M:%S},{1}"), {}


@way
def markers_and_summaries_among_the_rows(rng, rows):
    lines = table(rows, "name,sample,time,temp", "oven,3,{0:%Y-%m-%d %H:%M},{1}")
    for extra in (
        "$OFF$,1,{0:%Y-%m-%d %H:%M},0",
        "oven,AVG,{0:%Y-%m-%d %H:%M},{1}",
        ",MAX,,{1}",
        "*** Restart ***,,,",
    ):
        lines.insert(rng.randint(1, len(lines)), extra.format(*rng.choice(rows)))
    return lines, {}


@way
def a_footer(rng, rows):
    footer = rng.sample(
        ["SUMMARY", " Low : 170", "High,190", "Operator:,night shift", "=========", ""], 4
    )
    return [*table(rows), rng.choice(["", "----------"]), *footer], {}


@way
def names_that_are_numbers(rng, rows):
    rows[:] = [(None, reading) for _, reading in rows]
    sizes = rng.sample(["2", "5", "0.5", "10"], 3)
    return table(rows, "\t".join(["Index", "Seconds", *sizes]), "1\t60\t{1}\t3\t4"), {"value": "#3"}


@way
def a_banner_that_looks_like_a_table(rng, rows):
    banner = [
        "Logger,7",
        "Channels,2,2",
        "Date,2026/03/14,2026/03/14",
        "Samples,6,6",
        "Rate,1.0,1.0",
    ]
    return rng.sample(banner, rng.randint(1, 5)) + table(rows, "time,temp,remark"), {}


@way
def quality_flags(rng, rows):
    good, bad, option = rng.choice(
        [
            ("Good", "Bad", None),
            ("192", "24", None),
            ("0", "2147483648", "quality"),
            ("1", "0", "quality"),
            ("A", "B", "quality=A"),
        ]
    )
    lines = table(rows, "time,temp,quality", f"{{0:%Y-%m-%d %H:%M}},{{1}},{good}")
    place = rng.randrange(len(rows))
    rows[place], lines[place + 1] = (
        (rows[place][0], None),
        f"{rows[place][0]:%Y-%m-%d %H:%M},0,{bad}",
    )
    return lines, {"quality": option}


@way
def words_for_gaps(rng, rows):
    lines = table(rows)
    for place in rng.sample(range(len(rows)), 2):
        word = rng.choice(
            ["NaN", "#DIV/0!", "Bad Input", "No Data", "****", "ERR", "unavailable", "-9999"]
        )
        rows[place], lines[place + 1] = (
            (rows[place][0], None),
            f"{rows[place][0]:%Y-%m-%d %H:%M},{word}",
        )
    return lines, {"missing": "-9999"}


@way
def units_in_the_cells(rng, rows):
    unit = rng.choice(["°C", " °C", "%", " bar", " µm", " m³/h", " widgets"])
    return table(rows, row=f"{{0:%Y-%m-%d %H:%M}},{{1}}{unit}"), {}


@way
def a_power_cut(rng, rows):
    lines, place = table(rows), rng.randint(1, len(rows))
    lines[place] = (
        lines[place][: rng.randrange(22)] + "\0" * rng.choice([40, 512, 5000]) + lines[place]
    )
    return lines, {}


@pytest.mark.parametrize("name", WAYS)
def test_it_reads_the_same_or_is_refused(name, tmp_path):
    refusals = 0
    for seed in range(SEEDS):
        rows = clean(rng := random.Random(seed))
        lines, options = WAYS[name](rng, rows)
        try:
            messages, refused, _ = read(
                tmp_path, "\n".join(lines) + "\n", **{"value": "temp"} | options
            )
        except InputError:
            refused = True
        if refused:
            refusals += 1
            continue
        expected = [(time and f"{time:%Y-%m-%dT%H:%M:%S}Z", reading) for time, reading in rows]
        assert [(m["time"], m["value"]) for m in messages] == expected, "\n".join(lines)
    assert refusals <= SEEDS * (0.5 if name.startswith("names_and") else 0.1)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_channel_names_give_their_lower_sizes_or_none(seed):
    rng = random.Random(seed)
    sizes = sorted(rng.sample([0.1, 0.3, 0.5, 1.0, 2.5, 5.0, 10.0], 4))
    form = rng.choice(
        [
            "{0}-{1} µm",
            "Ch{2} {0}um to {1}um",
            "≥{0} µm",
            "{0}µm (Cum.)",
            "{3:.0f} nm",
            "<{1} µm",
            "{0}",
        ]
    )
    names = [form.format(a, b, n, 1000 * a) for n, (a, b) in enumerate(pairwise(sizes))]
    assert edges_in(names) == (None if form.startswith("<") else sizes[:-1])


@pytest.mark.parametrize("seed", range(SEEDS))
def test_series_in_one_column_are_noticed_and_a_shift_column_is_not(seed, tmp_path):
    rows = clean(rng := random.Random(seed))
    lag, level = rng.choice([(0, 0), (7, 700)])
    both = [
        each
        for t, x in rows
        for each in ((t, x, "oven"), (t + timedelta(0, lag), x + level, "kiln"))
    ]
    shifts = [(time, reading, rng.choice(["day", "night"])) for time, reading in rows]
    for series, is_mixed in ((both, True), (shifts, False)):
        lines = table(series, "time,value,what", "{0:%Y-%m-%d %H:%M:%S},{1},{2}")
        assert ("--stream-column what" in read(tmp_path, "\n".join(lines))[2]) == is_mixed
