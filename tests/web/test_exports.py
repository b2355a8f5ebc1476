"""Exported files, from a watched folder and by upload: each row counts once."""

import gzip
import json
import random

from playwright.sync_api import expect

import spcstream
from harness.server import eventually
from tests.kafka.plant import sprt
from tests.support import run

HEADER = "Logger 3\nDate;Time;Oven;Door\n"


def rows(first, last):
    """Two share each minute, and some of those are equal."""
    cells = ((n // 120, n // 2 % 60, str(reading(n)).replace(".", ",")) for n in range(first, last))
    return "".join("14.03.2026;{:02}:{:02};{};0\n".format(*each) for each in cells)


def reading(n):
    return 180 + random.Random(n).randint(-3, 3) / 2


def readings(server, stream):
    return [point["reading"] for point in server.api(f"points?stream={stream}")]


def listed(server):
    return {each["name"]: each for each in server.api("files")}


def test_growing_overlapping_and_half_written_files_count_once_through_restarts(serve, tmp_path):
    (folder := tmp_path / "exports").mkdir()
    (history := tmp_path / "history.csv").write_text(HEADER + rows(0, 200))
    run("design", history, "--value", "Oven", "--stream", "oven", "-o", tmp_path / "designs")
    server = serve(flags=["--designs", tmp_path / "designs", "--watch", folder])
    log, text = folder / "log.csv", HEADER + rows(0, 60)
    log.write_text(text[: text.rindex(";1") + 2])  # the last reading is cut short
    eventually(lambda: len(readings(server, "oven")) == 59)
    assert listed(server)["log.csv"]["is_unfinished"]
    server.close()
    log.write_text(text + rows(60, 81))
    server.start()
    eventually(lambda: len(readings(server, "oven")) == 81)
    (folder / "week").mkdir()
    (folder / "week" / "all.csv.gz").write_bytes(gzip.compress((HEADER + rows(40, 150)).encode()))
    (folder / "notes.txt").write_text("The door was open.\n")
    (folder / "copy.csv.part").write_text(HEADER + rows(500, 600))
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    eventually(lambda: len(listed(server)) == 3)
    server.close()
    server.start()
    (folder / "last.csv").write_text(HEADER + rows(100, 160))
    eventually(lambda: "last.csv" in listed(server))
    assert readings(server, "oven") == [reading(n) for n in range(160)]
    counts = {name: (each["judged"], each["repeats"]) for name, each in listed(server).items()}
    assert counts == {
        "log.csv": (81, 0),
        "week/all.csv.gz": (69, 41),
        "last.csv": (10, 50),
        "notes.txt": (0, 0),
    }
    assert b"Cannot be read" in server.ask("/files")[1]
    assert {path: path.read_bytes() for path in before} == before


def test_the_settings_or_the_files_name_say_which_stream_it_is(serve, tmp_path):
    (folder := tmp_path / "exports").mkdir()
    for stream in ("room 1", "room 12", "dryer"):
        spcstream.save_design(sprt(stream), tmp_path / "designs")
    rule = '[[files]]\npattern = "d-*"\ncolumns = {value = "Oven", stream = "dryer"}'
    server = serve(rule, ["--designs", tmp_path / "designs", "--watch", folder])
    undated = "value\n" + "".join(f"{n / 100}\n" for n in range(20))
    for name, text in (
        ("Room_12 monday.csv", undated),
        ("d-1.csv", HEADER + rows(0, 3)),
        ("x.csv", undated),
    ):
        (folder / name).write_text(text)
    eventually(lambda: len(listed(server)) == 3)
    assert "which stream" in listed(server)["x.csv"]["problem"]
    (folder / "Room_12 monday.csv").rename(folder / "room 12 old.csv")
    eventually(lambda: "room 12 old.csv" in listed(server))
    assert [len(readings(server, name)) for name in ("room%201", "room%2012", "dryer")] == [
        0,
        20,
        3,
    ]


def test_uploads_have_limits_and_no_file_stops_the_server(serve):
    server, rng = serve("[server]\nmax_upload = 2000000"), random.Random(1)

    def upload(content, query="name=a.csv&value=Oven&stream=a"):
        status, answer = server.ask(f"/api/v1/files?{query}", content)
        return status, json.loads(answer)

    assert upload(b"1\n" * 1_000_001)[0] == 413
    assert "over 256 MB" in upload(gzip.compress(b"\n" * 2**20, 1) * 257)[1]["error"]
    assert "no column option" in upload(b"", "name=a&vlaue=x")[1]["error"]
    text = (HEADER + rows(0, 9)).encode()
    assert [upload(text)[1]["judged"] for _ in range(2)] == [9, 0]
    for start in (b"", b"PK\x03\x04", b"PAR1", b"\x1f\x8b", b"\xff\xfe") * 4:
        damaged = bytes(rng.choice(b';"\n\0\xff') if rng.random() < 0.05 else byte for byte in text)
        assert upload(start + damaged)[0] in (200, 400)


def test_a_browser_uploads_readings(serve, page, tmp_path):
    server = serve()
    (path := tmp_path / "<b>export.csv").write_text(HEADER + rows(0, 30))
    page.goto(f"{server.url}/files")
    page.get_by_role("button", name="Upload readings").click()
    page.get_by_label("Your name").fill("day shift")
    page.get_by_label("File of readings").set_input_files(path)
    page.get_by_role("button", name="Confirm").click()
    expect(page.locator("dialog")).to_contain_text("its columns are Date, Time, Oven, Door")
    page.get_by_label("Column, unless").fill("Oven")
    page.get_by_role("button", name="Confirm").click()
    expect(page.locator("#files")).to_contain_text("30 judged")
    page.get_by_role("link", name="Trail").click()
    expect(page.locator("main")).to_contain_text("<b>export.csv: 30 readings")
