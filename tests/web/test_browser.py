import shutil
from contextlib import closing

import pytest
from playwright.sync_api import expect, sync_playwright

from harness.server import Server
from tests.support import needs

expect.set_options(timeout=30_000)


@pytest.fixture
def page():
    program = needs(shutil.which("chromium") or shutil.which("google-chrome"), "Chromium")
    with (
        sync_playwright() as playwright,
        closing(playwright.chromium.launch(executable_path=program)) as browser,
    ):
        page, errors = browser.new_page(), []
        page.on("pageerror", errors.append)
        yield page
        assert not errors


def test_an_alarm_appears_is_acknowledged_and_stays_so_after_a_restart(serve, page):
    server, name, note = serve(), "oven <i>$1$</i> & co", "<img src=x> door open"
    server.api(
        "observations", *({"stream": stream, "value": 0} for stream in (name, "a quiet one"))
    )
    page.goto(server.url)
    expect(page.locator("tr").nth(1)).to_contain_text("a quiet one")
    server.api("observations", *[{"stream": name, "value": 2}] * 3)
    expect(page.locator("tr").nth(1)).to_contain_text("The mean has risen")
    page.get_by_role("link", name=name).click()
    expect(page.locator("svg")).to_contain_text("signal")
    page.get_by_role("button", name="Acknowledge").click()
    page.get_by_label("Your name").fill("day shift")
    page.get_by_label("Cause").fill("door")
    page.get_by_label("Note").fill(note)
    page.get_by_role("button", name="Confirm").click()
    expect(page.locator("#alarms")).to_contain_text(f"day shift: door {note}")

    server.close()
    expect(page.locator("#stale")).to_be_visible()
    server.start()
    page.reload()
    expect(page.locator("h2")).to_contain_text(f"{name} Warning, acknowledged")
    expect(page.locator("main i, main img")).to_have_count(0)
    for action, shown in (("Shelve", "Shelved until"), ("Reset", "OK")):
        page.get_by_role("button", name=action).click()
        page.get_by_role("button", name="Confirm").click()
        expect(page.locator("h2")).to_contain_text(shown)
    page.get_by_role("link", name="Trail").click()
    expect(page.locator("tr")).to_contain_text(["Action", "reset", "shelve", "acknowledge"])


def test_the_demo_shows_faults_arriving(page):
    with closing(Server("demo", "--serve")) as server:
        page.goto(f"{server.url}/alarms")
        expect(page.locator("#alarms")).to_contain_text("epi/resistivity")
