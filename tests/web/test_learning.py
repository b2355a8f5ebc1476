"""A server that starts with nothing, learns, and changes its designs while it runs."""

import csv
import json
import threading
import time
from contextlib import suppress
from http.client import HTTPException

import numpy as np
import pytest

import spccharts
import spcstream
from harness.server import eventually
from tests.kafka.plant import START, readings, sprt
from tests.support import json_lines, run


def versions(server, stream="oven"):
    return server.api(f"designs?stream={stream}")


def trail(server):
    rows = csv.DictReader(server.ask("/api/v1/trail.csv")[1].decode().splitlines())
    return [(row["action"], row["cause"], row["by"]) for row in rows][::-1]


def designs_in_trail(server):
    return [row for row in trail(server) if row[0] == "design"]


def standing(server):
    alarms = csv.DictReader(server.ask("/api/v1/alarms.csv")[1].decode().splitlines())
    return [alarm for alarm in alarms if alarm["open"] == "True"]


def judge_of_next(server, stream="oven", value=180):
    server.api("observations", {"stream": stream, "value": value})
    return server.api(f"points?stream={stream}&limit=1")[0]["design"]


def refusal(server, route, request):
    status, answer = server.ask(f"/api/v1/{route}", json.dumps(request).encode())
    assert status == 400
    return json.loads(answer)["error"]


def restart(server):
    server.close()
    server.start()


def test_the_whole_loop_with_sigkill_between_and_during_the_steps(serve):
    server = serve("[[learning.rules]]\narl0 = 100000\nsettings = {usl = 200}", ["--learn", 300])
    feed = readings(0, 400) + readings(400, 800, mean=186)
    server.api("observations", *feed[:299])
    restart(server)
    assert server.api("learning")[0]["message"] == "299 of 300 readings learned."
    server.api("observations", *feed[299:320])
    eventually(lambda: "being made" in str(server.api("learning")) or versions(server))
    restart(server)
    (learned,) = eventually(lambda: versions(server))
    design = server.api(f"design?id={learned['id']}")
    same = spccharts.design(
        [each["value"] for each in feed[:300]],
        times=[each["time"] for each in feed[:300]],
        stream="oven",
        arl0=100_000,
        settings={"hold_rate": True, "usl": 200},
    )
    assert (learned["id"], learned["data"]["rows"], server.api("learning")) == (
        same.id,
        "1:300",
        [],
    )
    assert design["alarming"]["held_arl0"] == 100_000
    server.api("observations", *feed[320:700])
    restart(server)
    (alarm,) = standing(server)
    request = {"stream": "oven", "alarm": alarm["id"], "by": "day shift", "note": "New heater."}
    preview = server.api("designs", request | {"preview": True})
    assert (preview["in_force"], len(versions(server))) == (False, 1)
    assert preview["design"]["parameters"]["mean"] == pytest.approx(186, abs=0.2)
    assert (preview["design"]["limits"], preview["recent"]["readings"]) == ({"usl": 200}, 700)
    assert preview["recent"]["alarms"][0]["direction"] == "down"  # the old level is now too low
    for delay in (0.002, 0.01, 0.03, 60):  # the design is in force whole, or not at all
        killer = threading.Timer(delay, server.process.kill)
        killer.start()
        with suppress(OSError, HTTPException):
            server.api("designs", request)
        killer.cancel()
        restart(server)
        steps = len(versions(server)), len(designs_in_trail(server)), 2 - len(standing(server))
        assert steps in ((1, 1, 1), (2, 2, 2))
    server.api("observations", *feed[700:])
    assert [event["event"] for event in server.api("alarms")] == ["raised", "cleared"]
    points = server.api("points?stream=oven")
    assert [(p["observation"], p["reading"]) for p in points] == [
        (n, each["value"]) for n, each in enumerate(feed, 1)
    ]
    assert [p["design"] for p in points[320:]] == [learned["id"]] * 380 + [preview["id"]] * 100
    assert designs_in_trail(server) == [
        ("design", "learned", "spcstream"),
        ("design", "new-normal", "day shift"),
    ]
    assert versions(server)[1]["note"] == "New heater."


def test_rules_give_periods_budgets_approval_and_second_tries(serve):
    rules = """
        [[learning.rules]]
        stream = "*/debug"
        learn = "off"
        [[learning.rules]]
        stream = "line/*"
        learn = "2h"
        false_alarm_every = "10d"
        shared_budget = true
        [[learning.rules]]
        stream = "room"
        approve = true
        settings = {iso_class = 7, edges = [0.5, 5], usl = 1}
    """
    server, counts = (
        serve(rules, ["--learn", 100]),
        np.random.default_rng(1).poisson([90, 4], (100, 2)),
    )
    wild = readings(0, 100, stream="wild")
    wild[50]["value"] = -9999
    receipt = server.api(
        "observations",
        *readings(0, 1, stream="line/debug"),
        *readings(0, 200, stream="line/a"),
        *readings(0, 100, stream="line/b"),
        {"stream": "line/b", "value": 180, "time": "2036-01-01"},
        *(
            {"stream": "room", "bins": bins, "size": 28.3, "state": "at-rest"}
            for bins in counts.tolist()
        ),
        {"stream": "idle", "values": [20] * 100},
        *wild,
    )
    assert (receipt["refused"], receipt["dead_letters"][0]["stream"]) == (1, "line/debug")

    def statuses():
        return {each["stream"]: each["status"] for each in server.api("learning")}

    eventually(lambda: statuses() == {"line/b": "learning", "room": "waiting", "idle": "failed"})
    design = server.api(f"design?id={versions(server, 'line/a')[0]['id']}")
    # Two hours at one a minute; and two streams share one alarm in ten days.
    assert (design["phase1"]["used"], design["performance"]["arl0_target"]) == (121, 2 * 10 * 1440)
    assert versions(server, "wild")[0]["data"]["used"] == 99
    assert b"tried again at 200 readings" in server.ask("/stream?name=idle")[1]
    server.api("observations", *readings(0, 100, stream="idle"))
    assert eventually(lambda: versions(server, "idle"))[0]["data"]["rows"] == "101:200"
    assert (versions(server, "room"), b"Approve" in server.ask("/stream?name=room")[1]) == (
        [],
        True,
    )
    run("command", "approve", "room", "--by", "quality", "--url", server.url)
    (approved,) = versions(server, "room")
    assert (approved["state"], approved["by"], approved["origin"]) == (
        "at-rest",
        "quality",
        "approved",
    )
    again = server.api("designs", {"stream": "room", "exclude_rows": "1:10", "preview": True})[
        "design"
    ]
    assert again["class_limits"]["thresholds"][0]["per_m3"] == 352_000
    assert (again["state"], again["phase1"]["used"]) == ("at-rest", 90)


def test_arrival_gives_readings_without_times_their_rate(serve):
    server = serve('[[learning.rules]]\nfalse_alarm_every = "1h"', ["--learn", 20])
    began = time.time()
    for each in readings(0, 20):
        time.sleep(0.02)
        server.api("observations", each | {"time": None})
    interval = (time.time() - began) / 20
    design = server.api(f"design?id={eventually(lambda: versions(server))[0]['id']}")
    assert 0.019 <= 3600 / design["performance"]["arl0_target"] <= 1.1 * interval


def test_retention_spares_what_a_stream_has_still_to_learn_from(serve):
    server = serve('[server]\nretention = "0.2s"', ["--learn", 60])
    server.api("observations", *readings(0, 40), *readings(0, 60, stream="quick"))
    eventually(lambda: server.api("points?stream=quick") == [])
    server.api("observations", *readings(40, 60))
    assert eventually(lambda: versions(server))[0]["data"]["used"] == 60


def test_learning_is_off_beside_designs_and_wrong_rules_stop_the_start(serve, tmp_path):
    server = serve(flags=["--designs", spcstream.save_design(sprt("a"), tmp_path)])
    assert server.api("observations", {"stream": "b", "value": 1})["refused"] == 1
    for rule, cause in (
        ("settings = {ucl_ = 3}", "no setting 'ucl_'"),
        ("settings = {lsl = 3, usl = 2}", "lsl must lie below usl"),
        ("settings = {iso_class = 5}", "edges"),
        ('chart = "cussum"', "did you mean cusum"),
        ("learn = 3", "learn takes 10 to"),
    ):
        (tmp_path / "wrong.toml").write_text(f"[[learning.rules]]\n{rule}")
        places = "--data", tmp_path / "other", "--config", tmp_path / "wrong.toml"
        assert cause in run("serve", *places, "--port", 0, status=2).stderr


def test_the_command_line_designs_from_a_stretch_publishes_lists_and_rolls_back(serve, tmp_path):
    server, feed = serve(), readings(0, 300)
    for each in feed[100:110]:
        each["value"] += 50
    server.api("observations", *feed)
    at, oven = ("--url", server.url), ("--stream", "oven", "--chart", "individuals")
    stretch = (
        "--from",
        START + 60 * 50,
        "--to",
        "2026-03-02T13:09",
        "--leave-out",
        "2026-03-02T10:40/2026-03-02T10:49",
    )
    said = run(
        "design",
        *at,
        *oven,
        *stretch,
        "--report",
        tmp_path / "study.html",
        "-o",
        tmp_path / "new.json",
    ).stdout
    assert "On the latest 300 readings it would have raised" in said
    assert (tmp_path / "study.html").read_text().count('<figure class="chart"') == 5
    (design,), (first,) = spcstream.load_designs(tmp_path / "new.json"), versions(server)
    kept = [each["value"] for each in feed[50:100] + feed[110:250]]
    assert design.parameters["mean"] == pytest.approx(np.mean(kept))
    run("publish", tmp_path / "new.json", *at, "--by", "quality", "--note", "Without the door.")
    assert judge_of_next(server) == design.id
    run("command", "rollback", "oven", *at)
    restart(server)
    assert judge_of_next(server) == first["id"] == sprt("*").id
    listed = json_lines(run("versions", "oven", *at, "--json").stdout)
    assert [(each["id"], each["in_force"]) for each in listed] == [
        (first["id"], False),
        (design.id, False),
        (first["id"], True),
    ]
    assert "by quality  Without the door." in run("versions", "oven", *at).stdout
    assert "no earlier design" in refusal(server, "designs/rollback", {"stream": "oven"})
    assert "never had" in refusal(server, "designs/rollback", {"stream": "oven", "id": "x"})
    assert "no readings" in refusal(server, "designs", {"stream": "oven", "to": "2020-01-01"})
    assert "no alarm" in refusal(server, "designs", {"stream": "oven", "alarm": "x"})
    assert "no setting" in refusal(server, "designs", {"stream": "oven", "settings": {"x": 1}})
    assert "changed after" in refusal(server, "designs", design.to_dict() | {"quiet": 3})
    assert server.api("designs", design.to_dict())["in_force"]


def test_the_latest_change_wins_between_the_folder_and_the_api(serve, tmp_path):
    folder, (first, uploaded, edited) = (
        tmp_path / "designs",
        (sprt("oven", mean) for mean in range(3)),
    )
    for design in (first, sprt("other")):
        spcstream.save_design(design, folder)
    server = serve(flags=["--designs", folder])
    server.api("designs", {"design": uploaded.to_dict(), "by": "quality"})
    restart(server)
    assert judge_of_next(server) == uploaded.id
    (folder / "broken.json").write_text("{")
    spcstream.save_design(edited, folder)
    eventually(lambda: b"broken.json" in server.ask("/")[1])
    assert judge_of_next(server) == uploaded.id
    (folder / "broken.json").unlink()
    eventually(lambda: judge_of_next(server) == edited.id)
    (folder / "oven.json").unlink()
    eventually(lambda: server.api("observations", {"stream": "oven", "value": 0})["refused"])
    assert [each["id"] for each in versions(server)] == [first.id, uploaded.id, edited.id, None]
    assert [action for action, _, _ in trail(server)] == ["design", "design", "withdraw"]


def export():
    """A warm-up to learn from, then an upset, and then a fault that lasts."""
    feed = readings(0, 900)
    for n, each in enumerate(feed):
        each["value"] += -100 * np.exp(-n / 8) + 12 * (500 <= n < 510) - 8 * (n >= 800)
    return feed


@pytest.mark.parametrize("delay", [0, 0.7, 1.4, 2.1])
def test_the_rest_of_an_export_is_judged_once_and_with_its_own_times_through_a_crash(serve, delay):
    server, feed = serve("[[learning.rules]]\narl0 = 100000", ["--learn", 400]), export()
    server.api("observations", *feed[:850])
    time.sleep(delay)
    restart(server)
    (learned,) = eventually(lambda: versions(server))
    restart(server)
    assert server.api("streams")[0]["status"] == "drifted"
    server.api("observations", *feed[850:])
    events = [(e["event"], e["observation"], e["time"]) for e in server.api("alarms")]
    assert [each[0] for each in events] == ["raised", "cleared", "raised"]
    assert events[0][1:] == (501, "2026-03-02T17:20:00Z")
    assert 801 <= events[2][1] <= 802
    (left_out,) = server.api(f"design?id={learned['id']}")["phase1"]["left_out"]
    assert left_out["kind"] == "warm-up"
    assert b"a warm-up in rows 1 to" in server.ask("/stream?name=oven")[1]
    assert b"warm-up, not learned" in server.ask("/chart?name=oven&all=1")[1]


def test_the_new_normal_leaves_out_the_way_there(serve):
    server = serve("[[learning.rules]]\narl0 = 100000", ["--learn", 300])
    server.api("observations", *readings(0, 300))
    eventually(lambda: versions(server))
    moved = readings(300, 700, mean=230)
    for n, each in enumerate(moved):
        each["value"] -= 40 * np.exp(-n / 10)
    server.api("observations", *moved)
    design = server.api("designs", {"stream": "oven", "alarm": server.api("alarms")[0]["id"]})[
        "design"
    ]
    assert (design["phase1"]["left_out"][0]["kind"], design.get("weak")) == ("warm-up", None)
    assert (design.get("model") or design["parameters"])["sd"] == pytest.approx(1, abs=0.15)


def test_a_rule_takes_states_from_a_signal_and_each_learns_by_itself(serve):
    rules = """
        [[learning.rules]]
        arl0 = 100000
        settings = {state_from = "./run", state_names = {0 = "off", 1 = "run"}}
    """
    server, feed = serve(rules, ["--learn", 100]), []
    for n, each in enumerate(readings(0, 430, stream="m/current")):
        runs = n % 40 < 20
        each["value"] = each["value"] * runs + 5 * (n == 305)
        feed += [{"stream": "m/run", "time": each["time"], "value": runs}] * (n % 20 == 0) + [each]
    assert server.api("observations", *feed)["refused"] == 0
    eventually(lambda: len(versions(server, "m/current")) == 2)
    assert {each["state"]: each["chart"] for each in versions(server, "m/current")}[
        "off"
    ] == "constant"
    assert [(e["event"], e["observation"]) for e in server.api("alarms")] == [
        ("raised", 306),
        ("cleared", 346),
    ]
    statuses = {each["stream"]: each["status"] for each in server.api("streams")}
    assert statuses == {"m/current": "idle", "m/run": "idle"}
    assert b"switch to off" not in server.ask("/chart?name=m/current&all=1")[1]
    server.api(
        "observations",
        *({"stream": "m/current", "value": v, "state": s} for v, s in ((180, "run"), (0, "off"))),
    )
    assert b"switch to off" in server.ask("/chart?name=m/current&all=1")[1]


def test_a_shelving_that_is_over_hides_nothing_of_an_export(serve):
    server, feed = serve("[[learning.rules]]\narl0 = 100000", ["--learn", 400]), export()
    server.api("observations", feed[0])
    server.api("commands", {"action": "shelve", "stream": "oven", "until": START + 86_400})
    server.api("observations", *feed[1:700])
    eventually(lambda: versions(server))
    assert [each["event"] for each in server.api("alarms")] == ["raised", "cleared"]
