"""The dashboard and the reports as people use them. The fixture fails on any request to elsewhere."""

import json
import re
from datetime import datetime
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from playwright.sync_api import expect

import spccharts
import spcstream
from tests.kafka.plant import START, readings
from tests.support import run

OVEN = {"mean": 180, "sd": 1, "k": 4, "usl": 190, "quiet": 5}
HOSTILE = '<img src=x onerror="alert(1)"> <a href="//other.test">$x^2$</a> %{y} </script>&amp;'


@pytest.fixture
def oven(serve, tmp_path):
    design = spccharts.design(chart="individuals", stream="*", settings=OVEN)
    return serve(flags=["--designs", spcstream.save_design(design, tmp_path / "designs")])


def drawn_times(page):
    return page.evaluate(
        "document.getElementById('chart').data.find(each => each.name === 'Value').x"
    )


@pytest.mark.parametrize("page", ["America/New_York"], indirect=True)
def test_zooming_to_last_tuesday(oven, page):
    two_weeks = readings(0, 14 * 1440)
    oven.api("observations", *two_weeks)
    page.goto(f"{oven.url}/stream?name=oven")
    remark = page.locator("#chart-remark")
    expect(remark).to_contain_text("200 points.")
    expect(page.locator("nav")).to_contain_text("America/New_York")
    page.get_by_role("button", name="Week").click()
    expect(remark).to_contain_text("10,081 points, thinned")
    page.get_by_label("From").fill("2026-03-10T00:00")
    page.get_by_label("To", exact=True).fill("2026-03-10T23:59")
    page.get_by_role("button", name="Show").click()
    expect(remark).to_contain_text("1,440 points.")
    assert drawn_times(page)[0] == "2026-03-10T00:00:00.000"

    area = page.locator(".nsewdrag").first.bounding_box()
    x, y = area["x"] + area["width"] / 2, area["y"] + area["height"] / 2
    page.mouse.move(x, y)
    noon = datetime(2026, 3, 10, 12, tzinfo=ZoneInfo("America/New_York")).timestamp()
    expect(page.locator(".hoverlayer")).to_contain_text(re.compile(r"Tue 2026-03-10 1[12]:"))
    page.mouse.down()
    page.mouse.move(x + area["width"] / 12, y, steps=5)
    page.mouse.up()
    expect(remark).to_contain_text(re.compile(r"^1[12]\d points\."))
    shown = page.evaluate(
        "document.getElementById('chart').data.find(each => each.name === 'Value')"
    )
    assert (
        shown["y"][shown["x"].index("2026-03-10T13:00:00.000")]
        == two_weeks[int(noon + 3600 - START) // 60]["value"]
    )
    page.mouse.dblclick(x, y)
    expect(remark).to_contain_text("1,440 points.")


def test_an_alarm_that_cleared_overnight_stays_until_it_is_acknowledged(oven, page):
    for stream in ("line/a", "line/b", "other"):
        night = readings(0, 100, stream=stream)
        night[50]["value"] = 195
        oven.api("observations", *night)
    page.goto(oven.url)
    expect(page.locator(".card")).to_contain_text(["Critical, cleared but not acknowledged"] * 3)
    expect(page.locator(".group h3")).to_have_text(["line", "Other streams"])
    expect(page.locator(".trend")).to_have_count(3)
    expect(page.locator("#load")).to_contain_text("3 control alarms in 300 points")

    def acknowledge(button):
        page.get_by_role("button", name=button).click()
        page.get_by_label("Your name").fill("day shift")
        page.get_by_role("button", name="Confirm").click()

    page.goto(f"{oven.url}/alarms?search=line&severity=critical")
    acknowledge("Acknowledge all 2 that match")
    expect(page.locator("nav")).to_contain_text("4 to acknowledge")
    page.goto(f"{oven.url}/alarms?search=line/a&state=unacknowledged")
    page.get_by_label("Choose this alarm").check()
    acknowledge("Acknowledge those ticked")
    expect(page.locator("#alarms")).to_contain_text("No alarms")
    page.get_by_role("link", name="Streams").click()
    expect(page.locator(".card")).to_contain_text(["Critical, cleared", "Warning, cleared", "OK"])
    page.get_by_role("link", name="Trail").click()
    expect(page.locator("tr").last).to_contain_text("195 is above the specification limit")


def test_no_page_is_wider_than_a_phone(oven, page):
    name = "a/" + "unbroken" * 25
    oven.api(
        "observations",
        *readings(0, 50, stream=name),
        {"stream": name, "value": 199},
        {"x" * 300: 1},
    )
    oven.api("commands", {"action": "shelve", "stream": name, "until": 4e9, "note": "long" * 50})
    page.set_viewport_size({"width": 390, "height": 800})
    named = urlencode({"name": name})
    for path in (
        "",
        f"stream?{named}",
        "alarms",
        "trail",
        "files",
        "refused",
        "reports",
        f"redesign?{named}",
        "report",
    ):
        page.goto(f"{oven.url}/{path}")
        if path.startswith("stream") or path == "report":
            expect(page.locator(".main-svg").first).to_be_visible()
        assert page.evaluate("document.documentElement.scrollWidth") == 390, path


def test_hostile_names_stay_text_in_every_label(serve, page, tmp_path):
    history = np.random.default_rng(0).normal(size=(100, 2))
    settings = {"names": [HOSTILE[:30], "%{y} $b$"], "unit": "<b>u</b>"}
    design = spccharts.design(history, chart="hotelling", stream=HOSTILE, settings=settings)
    path = spcstream.save_design(design, tmp_path / "designs")
    rows = [{"stream": HOSTILE, "value": row} for row in [*history.tolist(), [9, 9]]]
    server = serve(flags=["--designs", path])
    server.api("observations", *rows)
    server.api(
        "acknowledgements", {"matching": {}, "by": HOSTILE, "cause": HOSTILE, "note": HOSTILE}
    )
    run(
        "monitor",
        "-",
        "--design",
        path,
        "--report",
        tmp_path / "replay.html",
        input="\n".join(map(json.dumps, rows)),
    )
    run("report", "--url", server.url, "-o", tmp_path / "report.html")
    charted = [f"{server.url}/stream?{urlencode({'name': HOSTILE})}", f"{server.url}/report"]
    charted += [(tmp_path / name).as_uri() for name in ("replay.html", "report.html")]
    for address in (*charted, *(f"{server.url}/{each}" for each in ("alarms", "trail", ""))):
        page.goto(address)
        if address in charted:
            expect(page.locator(".annotation")).to_contain_text([HOSTILE[:30], "%{y} $b$"])
        expect(page.locator("body")).to_contain_text(HOSTILE[:30])
        expect(page.locator("img, a[href*='//other.test'], svg a")).to_have_count(0)
