from contextlib import closing

from playwright.sync_api import expect

import spcstream
from harness.server import Server, eventually
from tests.kafka.plant import readings, sprt


def test_an_alarm_appears_is_acknowledged_and_stays_so_after_a_restart(serve, page):
    server, name, note = serve(), "oven <i>$1$</i> & co", "<img src=x> door open"
    server.api(
        "observations", *({"stream": stream, "value": 0} for stream in (name, "a quiet one"))
    )
    page.goto(server.url)
    expect(page.locator(".card").first).to_contain_text("a quiet one")
    server.api("observations", *[{"stream": name, "value": 2}] * 3)
    expect(page.locator(".card").first).to_contain_text("The mean has risen")
    page.get_by_role("link", name=name).click()
    expect(page.locator("#chart")).to_contain_text("signal")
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
    expect(page.locator("tr")).to_contain_text(["Action", "reset", "shelve", "the mean has risen"])


def test_from_an_empty_server_to_a_new_normal(serve, mosquitto, page, tmp_path):
    settings = f'[mqtt]\nport = {mosquitto.port}\n[[mqtt.inputs]]\ntopic = "plant/#"\n'
    server = serve(f"{settings}[[learning.rules]]\narl0 = 100000", ["--learn", 200])
    main = page.locator("main")
    mosquitto.await_log("SUBACK")
    page.goto(server.url)
    expect(main).to_contain_text("No stream yet")
    mosquitto.send("plant/oven", readings(0, 150))
    expect(main).to_contain_text("150 of 200 readings learned")
    page.get_by_role("link", name="oven").click()
    expect(page.locator("h2")).to_contain_text("Learning")
    expect(page.locator("#chart")).to_contain_text("Readings")
    mosquitto.send("plant/oven", readings(150, 200))
    expect(page.locator("#versions")).to_contain_text("After 200 readings")
    mosquitto.send("plant/oven", readings(200, 250) + readings(250, 400, mean=186))
    expect(main).to_contain_text("of 200 points signalled")
    page.get_by_role("link", name="Accept as the new normal").click()
    expect(page.locator("#study")).to_contain_text("What it would have said")
    page.get_by_role("button", name="Leave out a stretch").click()
    page.get_by_label("Leave out until").fill("2026-03-02T13:19")
    expect(page.get_by_role("button", name="Put in force")).to_be_hidden()
    page.get_by_role("button", name="Preview").click()
    expect(page.locator("#study")).to_contain_text("What the 140 samples show")
    page.get_by_role("textbox", name="Your name").fill("quality")
    page.get_by_label("Why").fill("<b>New</b> heater")
    page.get_by_role("button", name="Put in force").click()
    expect(page.locator("h2")).to_contain_text("oven OK")
    mosquitto.send("plant/oven", readings(400, 500, mean=186))
    expect(main).to_contain_text("0 of 100 points signalled")
    expect(page.locator("#chart")).to_contain_text("new design")

    page.get_by_role("button", name="Roll back to this").click()
    page.get_by_role("button", name="Confirm").click()
    expect(page.locator("#versions")).to_contain_text("Rolled back")
    page.get_by_role("link", name="Streams").click()
    page.wait_for_load_state()  # the button needs the page's script
    page.get_by_role("button", name="Upload a design").click()
    page.get_by_label("Design file").set_input_files(spcstream.save_design(sprt("oven"), tmp_path))
    page.get_by_role("button", name="Confirm").click()
    expect(page.locator("dialog")).to_be_hidden()
    page.get_by_role("link", name="Trail").click()
    told = ["Action", "Uploaded", "Rolled back", "<b>New</b> heater", "After 200"]
    expect(page.locator("tr")).to_contain_text(told)


def test_the_demo_shows_faults_arriving(page):
    with closing(Server("demo", "--serve")) as server:
        page.goto(f"{server.url}/alarms")
        expect(page.locator("#alarms")).to_contain_text("epi/resistivity")
        page.goto(server.url)
        expect(page.locator("main")).to_contain_text("readings learned")
        eventually(lambda: any("oven" in each["stream"] for each in server.api("alarms")))
        page.goto(f"{server.url}/stream?name=oven/temperature")
        for shown in ("its daily cycle", "the sensor may be stuck", "Accept as the new normal"):
            expect(page.locator("main")).to_contain_text(shown)
