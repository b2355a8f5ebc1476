import datetime
import gzip
import json
import random
import subprocess
import sys

import openpyxl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from spccharts import InputError
from spcstream.inputs.files import source
from tests.files.reading import read
from tests.support import json_lines, run, shared

CLEAN = "time,temp\n2026-03-12 09:20:00,1204.5\n2026-03-13 21:20:00,0\n2026-03-14 09:20:00,-3.25\n"
EXPECTED = [
    ("2026-03-12T09:20:00Z", 1204.5),
    ("2026-03-13T21:20:00Z", 0),
    ("2026-03-14T09:20:00Z", -3.25),
]
HEADER, *BODY = CLEAN.splitlines(keepends=True)


def timed(*times):
    return HEADER + "".join(
        f'"{time}",{value}\n' for time, (_, value) in zip(times, EXPECTED, strict=True)
    )


SAME = {
    "bom": (CLEAN.encode("utf-8-sig"), ""),
    "utf-16": (CLEAN.replace(",", "\t").encode("utf-16"), ""),
    "utf-16-unmarked": (CLEAN.encode("utf-16-be"), ""),
    "code-page": (CLEAN.replace("temp", " Temp (°C)").encode("cp1252"), "Windows-1252"),
    "gzip": (gzip.compress(CLEAN.encode()), ""),
    "carriage-returns": (CLEAN.replace("\n", "\r"), ""),
    "decimal-comma": (CLEAN.replace(",", ";").replace(".", ",").replace("1204", "1.204"), ""),
    "thousands": (CLEAN.replace("1204.5", '"1,204.5"'), ""),
    "spaces": (CLEAN.replace(",", "   "), ""),
    "banner": ("Logger 3\nSerial:,1234\nDate:,2026-03-15\n\n" + CLEAN, "skipped 3 lines above"),
    "units": (HEADER + ",°C\n" + "".join(BODY), "below the header"),
    "summary": (CLEAN + "\nMean,400.4\nEnd of report\n", "1 summary row at line 6"),
    "joined": (HEADER + BODY[0] + HEADER + "".join(BODY[1:]), "repeated header"),
    "newest-first": (HEADER + "".join(reversed(BODY)), "newest rows come first"),
    "two-columns": (CLEAN.replace("time", "Date,Time").replace(" ", ","), ""),
    "day-first": (timed("12/03/2026 09:20", "13/03/2026 21:20", "14/03/2026 09:20"), ""),
    "month-first": (timed("3/12/26 9:20 AM", "3/13/26 9:20 PM", "3/14/26 9:20:00 AM"), ""),
    "named": (timed("12-Mar-26 09:20", "March 13, 2026 21:20", "Sat, 14 Mar 2026 09:20 GMT"), ""),
    "zones": (timed("2026-03-12T10:20+01:00", "2026/03/13 16:20 -0500", "20260314T092000Z"), ""),
    "epoch": (timed(1773307200, 1773436800000, 1773480000.0), ""),
    "serial": (timed(46093.3888888889, 46094.8888888889, 46095.3888888889), "spreadsheet"),
    "json": ("".join(json.dumps({"Time": t, "temp": v}) + "\n" for t, v in EXPECTED), ""),
    "json-array": (json.dumps([{"time": t, "temp": v} for t, v in EXPECTED], indent=1), ""),
}


@pytest.mark.parametrize("form", SAME)
def test_files_as_saved_equal_the_clean_one(tmp_path, form):
    content, noted = SAME[form]
    messages, refused, notes = read(tmp_path, content, value="temp")
    assert messages == [{"stream": "temp", "time": t, "value": v} for t, v in EXPECTED]
    assert not refused
    assert noted in notes if noted else not notes


def test_workbook_with_a_cover_sheet(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Line 2, March"])
    sheet = book.create_sheet("Data")
    sheet.append(["Date", "Time", "Temp"])
    for time, value in EXPECTED:
        moment = datetime.datetime.fromisoformat(time)
        sheet.append([moment.date(), moment.time(), value])
    book.save(tmp_path / "book.xlsx")
    messages, _, notes = read(tmp_path / "book.xlsx", value="temp")
    assert [(m["time"], m["value"]) for m in messages] == EXPECTED
    assert "'Data'" in notes


def test_parquet_with_zones_short_floats_and_nulls(tmp_path, monkeypatch):
    times = [datetime.datetime.fromisoformat(time) for time, _ in EXPECTED]
    columns = {
        "at": pa.array(times, pa.timestamp("ns", "Asia/Tokyo")),
        "temp": pa.array([1204.1, None, 1.234], pa.float32()),
        "parts": [[1], [2, 3], None],
    }
    pq.write_table(pa.table(columns), path := tmp_path / "log.parquet")
    messages, refused, _ = read(path, value="temp")
    assert [m["time"] for m in messages] == [time for time, _ in EXPECTED]
    assert ([m["value"] for m in messages], refused) == ([1204.1, None, 1.234], [])
    with pytest.raises(InputError, match="cannot read the Parquet file"):
        read(tmp_path, path.read_bytes()[:-9])
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(InputError, match=r"spcstream\[parquet\]"):
        read(path)


@pytest.mark.parametrize(
    ("content", "options", "field", "expected"),
    [
        ("n,count\n1,4\n2,\n3,0\n4,---\n5,N/A\n", {}, "count", [4, None, 0, None, None]),
        ("count\n4\n\n6\n\n", {}, "count", [4, None, 6]),
        ("value\n1,5\n2,25\n3\n", {}, "value", [1.5, 2.25, 3]),
        ("1 7\n2 8\n", {"value": "#2"}, "value", [7, 8]),
        ("a,a\n1,2\n", {"value": "#2"}, "value", [2]),
        ("r\nPass\nFAIL\nok\n", {"count": "r"}, "count", [0, 1, 0]),
        ("r\n-1\n1\n", {"count": "r", "fail": "1"}, "count", [0, 1]),
        ("r\nX\nP\n", {"count": "r", "fail": "x"}, "count", [1, 0]),
        ("value\n1\n2\n3\n4\n", {"rows": "2:3"}, "value", [2, 3]),
        ("stream,value\na,1\nb,2\n", {"stream": "b"}, "value", [2]),
        ("a,b\n1,2\n", {"value": ["a", "b"]}, "stream", ["a", "b"]),
        ("a,b\n1,2\n3,\n", {"value": "a,b"}, "value", [[1, 2], [3]]),
        ("g,value\n1,5\n1,6\n2,7\n", {"subgroup": "g"}, "value", [[5, 6], [7]]),
        ("time,value\n1,5\n3,6\n2,7\n4,8\n", {"sort": True}, "value", [5, 7, 6, 8]),
        ("0.3,0.5\n9,4\n", {"bins": "0.3,0.5", "cumulative": True}, "bins", [[5, 4]]),
        ("a,b,c\n9,---,4\n", {"bins": "a,b,c"}, "bins", [[9, 4]]),
        ("a\n35.3\n", {"bins": "a", "per": "m3", "size": "1", "size_unit": "ft3"}, "bins", [[1]]),
        ('count\n"1,234"\n', {"decimal": "."}, "count", [1234]),
        ("time,value\n03/04/26,1\n", {"date_order": "mdy"}, "time", ["2026-03-04T00:00:00Z"]),
        (
            "time,value\n2026-10-25 02:20,1\n2026-10-25 02:30,1\n2026-10-25 02:10,1\n",
            {"timezone": "Europe/Paris"},
            "time",
            ["2026-10-25T00:20:00Z", "2026-10-25T00:30:00Z", "2026-10-25T01:10:00Z"],
        ),
    ],
)
def test_choices(tmp_path, content, options, field, expected):
    messages, refused, _ = read(tmp_path, content, **options)
    assert ([message[field] for message in messages], refused) == (expected, [])


def test_a_date_far_down_settles_the_order(tmp_path):
    content = "time,value\n" + "03/04/2026,1\n" * 30_000 + "03/13/2026,1\n"
    assert read(tmp_path, content)[0][0]["time"] == "2026-03-04T00:00:00Z"
    assert json_lines(run("read", "-", input=content).stdout)[0]["time"] == "2026-03-04T00:00:00Z"


@pytest.mark.parametrize(
    ("content", "options", "reason"),
    [
        ("time,value\n03/04/2026,1\n", {}, "03/04/2026 may be day first.*--date-order"),
        ('n,value\n1,"1,234"\n', {}, "1,234 may have a decimal mark.*--decimal"),
        ("count\n1.000\n", {}, "1.000 may have a decimal mark"),
        ("a,a\n1,2\n", {"value": "a"}, "2 columns named 'a'.*#1 or #2"),
        (CLEAN, {"value": "tempp"}, "did you mean 'temp'"),
        ("a,b\n1,2\n", {}, "its columns are a, b"),
        ("stream,value\na,1\n", {"stream": "b"}, "not among them: a"),
        (CLEAN, {"rows": "5:2"}, "--rows takes A:B"),
        ("", {}, "is empty"),
        (bytes(range(256)), {}, "neither text nor a workbook"),
        (b"PK\x03\x04 broken", {}, "cannot read the workbook"),
        ("value\n" + "1" * 2**21, {}, "line 2"),
        ('a,value\n"x,1\n' + "y,2\n" * 50, {}, "quote left open"),
    ],
    ids=lambda part: str(part)[:20],
)
def test_files_that_are_refused(tmp_path, content, options, reason):
    with pytest.raises(InputError, match=reason):
        read(tmp_path, content, **options)


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        ("5,inf,1", "line 3, column a: count inf lies outside"),
        ("5,4,1.5", "line 3, column b: a count must be a whole number"),
        ("5,4,x1", "line 3, column b: 'x1' is not a number"),
        ("5,4,", "line 3, column b: this channel is empty"),
        ("5,1,4", "line 3, column a,b: cumulative counts cannot rise"),
        ("5th,4,1", "line 3, column time: cannot read '5th' as a time"),
        ("5,4", "line 3: the row has 2 cells"),
    ],
)
def test_a_bad_row_is_named_and_the_rest_are_read(tmp_path, row, reason):
    content = f"time,a,b\n1,4,1\n{row}\n9,4,1\n"
    messages, (refusal,), _ = read(tmp_path, content, bins="a,b", cumulative=True)
    assert reason in refusal
    assert len(messages) == 2


def test_a_live_pipe_is_read_without_waiting_for_its_end():
    command = [sys.executable, "-m", "spcstream", "read", "-"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as process:
        print("value", file=process.stdin)
        for value in (1, 2):
            print(value, file=process.stdin, flush=True)
            assert json.loads(process.stdout.readline())["value"] == value


pieces = st.sampled_from(
    [*',;\t "\n\n#{}[]:-', "time", "value", "1", "2,5", "3/4/26", "9:99", "Total", "é"]
)


@settings(max_examples=400, deadline=None, derandomize=True, database=None)
@given(st.lists(pieces, max_size=25).map("".join) | st.binary(max_size=40))
def test_any_file_is_read_or_refused(tmp_path_factory, content):
    try:
        messages, _, _ = read(tmp_path_factory.getbasetemp(), content)
    except InputError as error:
        messages = [{"stream": str(error)}]
    assert all(message["stream"] for message in messages)


HANDHELD = ",".join(f"{size}um (Cum. Counts)" for size in ("0.5", "1.0", "2.0"))
BENCH = {"bins": "Counts 1 Cumulative,Counts 2 Cumulative", "cumulative": True}


@pytest.mark.parametrize(
    ("name", "options", "rows", "row", "expected"),
    [
        ("skab_anomaly_free.csv", {"value": "Volume Flow RateRMS"}, 9405, 1, {"value": 122.664}),
        ("skab_valve1_0.csv", {"value": "current"}, 1147, 1, {"time": "2020-03-09T10:14:33Z"}),
        ("nab_machine_temperature.csv", {}, 22695, 1, {"time": "2013-12-02T21:15:00Z"}),
        ("secom_labels.data", {"count": "#1", "fail": "1"}, 1567, 3, {"count": 1}),
        (
            "hhpc2plus_cenpa.tsv",
            {"count": HANDHELD[:19], "size": "Sample Volume"},
            6000,
            4370,
            {"count": 712, "size": 28.32},
        ),
        ("hhpc2plus_cenpa.tsv", {"bins": HANDHELD, "cumulative": True}, 6000, 1, {"bins": [0, 0]}),
        (
            "particlesplus_7301_yale.csv",
            {"count": "ch2_diff_counts"},
            293,
            1,
            {"time": "2026-04-13T14:50:01Z"},
        ),
        ("dylos_dc1100_sdmines.txt", {"count": "Small"}, 7415, 1, {"time": "2021-12-06T15:33:00Z"}),
        ("cleanbench1001_2019_2021.xlsx", BENCH, 133, 1, {"bins": [2, 5]}),
        (
            "rki_weekly_counts.csv",
            {"stream_column": "series"},
            1045,
            2,
            {"stream": "m1", "count": 3},
        ),
        ("nhs_accidents.csv", {"count": "r", "size": "n"}, 20, 1, {"size": 280443}),
        (
            "ae_attendances.csv",
            {"count": "breaches", "stream_column": "org_code,type"},
            12765,
            1,
            {"time": "2016-04-01T00:00:00Z"},
        ),
        (
            "pistonrings.csv",
            {"value": "diameter", "subgroup": "sample"},
            40,
            1,
            {"stream": "diameter"},
        ),
        ("orangejuice.csv", {"count": "D"}, 54, 1, {"count": 12, "size": 50}),
        ("circuit.csv", {"count": "x"}, 46, 1, {"count": 21}),
        ("boiler.csv", {"value": "t1,t8"}, 25, 1, {"value": [507, 477]}),
    ],
)
def test_real_files(name, options, rows, row, expected):
    messages, refused, _ = read(shared(f"data/{name}"), **options)
    assert (len(messages), refused) == (rows, [])
    assert expected.items() <= messages[row - 1].items()


@pytest.mark.parametrize("seed", range(12))
def test_any_size_of_block_gives_the_same_rows_refusals_and_notes(seed, tmp_path, monkeypatch):
    rng, end = random.Random(seed), ["\n", "\r\n", "\r"][seed % 3]
    odd = ["", "x", "1e99", "N/A", "2,5", "7.25", '"a\nb"', "1;2;3;4"]
    lines = ["stream;time;a;b;note"]
    for row in range(1200):
        # Whole numbers leave the decimal mark open, and the clocks go back in this night.
        cells = [f"öfen{row % 3}", f"2026-10-25 02:{row // 10 % 60:02}", str(row), "5", "ok"]
        if row > 1000 and rng.random() < 0.2:
            cells[rng.randrange(5)] = rng.choice(odd)
        lines += [";".join(cells)] + rng.choices([[], ["# remark"], lines[:1]], [200, 1, 1])[0]
    options = {"value": ["a", "b"], "timezone": "Europe/Paris", "rows": f"{seed + 1}:1190"}
    content = end.join(lines).encode("utf-16" if seed % 2 else "utf-8")
    whole = read(tmp_path, content, **options)
    assert len(whole[0]) + len(whole[1]) == 2 * (1190 - seed)
    assert whole[1]
    for size in (7, 1000):
        monkeypatch.setattr(source, "_BLOCK_BYTES", size)
        assert read(tmp_path, content, **options) == whole


def test_rows_before_a_fault_in_the_file_are_still_read(tmp_path):
    path = tmp_path / "cut.csv.gz"
    path.write_bytes(gzip.compress(b"value\n" + b"".join(b"%d\n" % n for n in range(90_000)))[:-99])
    result = run("read", path, status=2)
    assert len(result.stdout.splitlines()) > 85_000
    assert "cannot read" in result.stderr


@pytest.mark.parametrize(
    "content",
    [
        "value\n1.5\n-9999.0\nerr\n2\n",
        '{"value": 1.5}\n{"value": -9999}\n{"value": "ERR"}\n{"value": 2}\n',
    ],
)
def test_missing_codes_are_gaps(content, tmp_path):
    messages, refused, _ = read(tmp_path, content, missing="-9999,ERR")
    assert ([message["value"] for message in messages], refused) == ([1.5, None, None, 2], [])


@pytest.mark.parametrize(
    ("totals", "expected", "said"),
    [
        ([4, 11, 11, 15], [7, 0, 4], ""),
        ([65520, 65530, 4, 9], [10, 10, 5], "rolled over once"),
        ([9980, 9995, 5], [15, 10], "rolled over once"),
        ([5000, 5010, 3, 9], [10, 3, 6], "was reset once"),
        ([1000, 1010, 0, 1030, 1040], [10, 0, None, 10], "came back"),
        ([5000, 5010, 5009, 5015], [10, None, 6], "read as a gap"),
        ([1, "N/A", 9, 12], [None, None, 3], ""),
    ],
)
def test_totals_become_increases(totals, expected, said, tmp_path):
    messages, _, notes = read(tmp_path, "\n".join(map(str, ["count", *totals])), totals=True)
    assert [message["count"] for message in messages] == [None, *expected]
    assert said in notes


def test_the_increase_of_a_large_total_has_no_rounding_noise(tmp_path):
    assert read(tmp_path, "value\n1234567.8\n1234567.9\n", totals=True)[0][1]["value"] == 0.1
