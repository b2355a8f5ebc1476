"""Every stream's status, and what a verdict does to it."""

import numpy as np
import pytest
from playwright.sync_api import expect

import spccharts
import spcstream
from tests.engine.timelines import noise
from tests.support import run

START = 1_772_443_200  # 2026-03-02T09:20:00Z
KNOWN = {"mean": 50, "sd": 2, "usl": 100, "hold_rate": True}


def design():
    return spccharts.design(chart="cusum", stream="line/*", settings=KNOWN, arl0=100_000)


@pytest.fixture
def server(serve, tmp_path):
    return serve(
        flags=["--designs", spcstream.save_design(design(), tmp_path / "designs"), "--learn", "500"]
    )


def send(server, stream, shifts, first=0):
    values = 50 + 2 * (np.asarray(shifts) + noise(len(shifts), first))
    rows = (
        {"stream": stream, "time": START + 60 * n, "value": x} for n, x in enumerate(values, first)
    )
    server.api("observations", *rows)


def status(server, stream):
    (found,) = server.api(f"streams?stream={stream}")
    return found


def test_each_stream_has_one_honest_word(server):
    send(server, "line/sound", np.zeros(100))
    send(server, "line/moved", np.repeat([0, 8], 50))
    send(server, "line/spike", [0] * 50 + [20, 0])
    send(server, "line/scrap", np.repeat([0, 40], 50))
    send(server, "line/serviced", np.zeros(10))
    send(server, "new", np.zeros(10))
    server.api("observations", *[{"stream": "line/empty", "value": None}] * 150)
    server.api("commands", {"action": "shelve", "stream": "line/serviced", "until": 4e9})
    assert {each["stream"]: each["status"] for each in server.api("streams")} == {
        "line/sound": "ok",
        "line/moved": "drifted",
        "line/spike": "alarm",
        "line/scrap": "alarm",
        "line/serviced": "shelved",
        "line/empty": "silent",
        "new": "learning",
    }
    assert status(server, "line/scrap")["drift"]["distance"] == pytest.approx(40, abs=1)
    assert [each["stream"] for each in server.api("streams?status=drifted")] == ["line/moved"]


def test_a_stream_is_drifted_for_as_long_as_it_is_away_with_or_without_an_alarm(server):
    midday = 7 * np.maximum(0, np.sin(np.arange(288) * 2 * np.pi / 288))
    send(server, "line/a", midday)
    assert (status(server, "line/a")["status"], status(server, "line/a")["drift"]) == ("ok", None)
    send(server, "line/a", midday[:72], 288)
    server.close()
    server.start()
    found = status(server, "line/a")
    assert (found["status"], found["open_alarms"]) == ("drifted", 0)
    assert found["drift"]["level"] == pytest.approx(64, abs=2)
    assert "2026-03-02T14:08" < found["drift"]["since"] < "2026-03-02T14:40"  # its second morning
    server.api("commands", {"action": "reset", "stream": "line/a"})
    assert status(server, "line/a")["status"] == "ok"


def test_the_dashboard_shows_a_drift_and_takes_a_verdict_back(server, page):
    send(server, "line/a", np.repeat([0, 8, 0], [50, 50, 200]))
    page.goto(f"{server.url}/stream?name=line/a")
    page.get_by_role("button", name="Acknowledge").click()
    page.select_option("[name=verdict]", "false")
    page.fill("[name=by]", "day shift")
    page.get_by_role("button", name="Confirm").click()
    expect(page.locator(".note")).to_contain_text("no longer announces the level going up to")
    send(server, "line/a", np.repeat([0, 8], 50), 300)
    expect(page.locator("h2 .drifted")).to_be_visible()
    assert status(server, "line/a")["open_alarms"] == 0
    expect(page.locator("#chart")).to_contain_text("level tolerated")
    page.locator("#alarms").get_by_role("button", name="Take back").click()
    page.get_by_role("button", name="Confirm").click()
    expect(page.locator("#alarms")).not_to_contain_text("(false)")
    assert status(server, "line/a")["tolerates"] == []
    send(server, "line/a", np.full(30, 8), 400)
    assert status(server, "line/a")["open_alarms"] == 1
    page.goto(f"{server.url}/?show=drifted")
    expect(page.locator(".card")).to_contain_text("it has been away from its design")


def test_monitor_ends_with_each_streams_status(tmp_path):
    rows = [
        f"line/{name},{value}"
        for name, last in (("a", 50), ("b", 62))
        for value in [50] * 5 + [last] * 60
    ]
    (tmp_path / "feed.csv").write_text("\n".join(["stream,value", *rows]))
    saved = spcstream.save_design(design(), tmp_path)
    result = run("monitor", tmp_path / "feed.csv", "--design", saved, "--stream-column", "stream")
    assert result.stderr.splitlines()[-3:] == [
        "status: line/a is ok",
        "status: line/b is drifted since observation 7: "  # 2 * (6 - 0.5) passes h = 10.35
        "the level is about 62, against a usual 50 (6.0 sd above)",
        "130 observations, 1 alarm (1 still open)",
    ]


def test_weak_and_idle_streams_are_not_green(serve, tmp_path, page):
    stops = (np.arange(2000) % 200 < 150) * (50 + noise(2000, 1))
    for name, settings in (("blind", {"modes": "off"}), ("motor", {})):
        spcstream.save_design(
            spccharts.design(stops, stream=name, settings=settings), tmp_path / "d"
        )
    server = serve(flags=["--designs", tmp_path / "d"])
    server.api("observations", {"stream": "blind", "value": 50}, {"stream": "motor", "value": 0})
    assert [status(server, name)["status"] for name in ("blind", "motor")] == ["weak", "idle"]
    assert status(server, "blind")["weak"]["cause"] == "It takes several levels for one."
    page.goto(server.url)
    expect(page.locator(".card .badge")).to_have_text(["Weak", "Idle"])
    server.api("observations", {"stream": "motor", "value": 50})
    assert status(server, "motor")["status"] == "ok"
