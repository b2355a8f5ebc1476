import hashlib
import html
import json
import re

import numpy as np

import spccharts
import spcstream
from tests.kafka.plant import START, readings
from tests.support import run


def words(page):
    text = re.sub(r"<(script|style).*?</\1>|<[^>]+>", " ", page, flags=re.S)
    return " ".join(html.unescape(text).split())


def test_a_report_has_the_periods_excursions_time_within_limits_gaps_and_checksum(serve, tmp_path):
    known = {"mean": 180, "sd": 1, "k": 5, "lsl": 170, "usl": 190, "quiet": 5}
    oven = spccharts.design(chart="individuals", stream="oven", settings=known)
    room = spccharts.design(
        chart="class-limits",
        stream="room",
        settings={"edges": "0.5,5", "iso_class": 5, "basis": "sample"},
    )
    for design in (oven, room):
        spcstream.save_design(design, tmp_path / "designs")
    server = serve(flags=["--designs", tmp_path / "designs"])
    inside = readings(0, 100) + readings(160, 260)  # 09:00 to 13:19 UTC, with an hour missing
    inside[10]["value"] = inside[11]["value"] = 191
    server.api("observations", *inside, {"stream": "oven", "time": START + 86400, "value": 195})
    air = [
        {"stream": "room", "time": START + 60 * n, "size": 100, "bins": [400 * (n == 3), 0]}
        for n in range(20)
    ]
    server.api("observations", *air)
    server.api(
        "acknowledgements",
        {
            "matching": {"search": "oven", "severity": "critical"},
            "by": "day shift",
            "cause": "door",
        },
    )
    period = "--from", "2026-03-02T10:00", "--to", "2026-03-02T14:19", "--timezone", "Europe/Berlin"
    run("report", "--url", server.url, *period, "-o", tmp_path / "a.html")
    run(
        "report", "--data", tmp_path / "data", *period, "--stream", "ov*", "-o", tmp_path / "b.html"
    )
    whole, part = (words((tmp_path / name).read_text()) for name in ("a.html", "b.html"))

    values = np.array([each["value"] for each in inside])
    kept = (
        [n, each["time"] * 10**6, float(each["value"]), 1.0] for n, each in enumerate(inside, 1)
    )
    checksum = hashlib.sha256(
        "".join(json.dumps(row, separators=(",", ":")) + "\n" for row in kept).encode()
    )
    for said in (
        "within its specification limits for 99.00% of the time",
        "2026-03-02 10:10:00 6 min Critical. 191 is above the specification limit of 190. day shift: door",
        "2026-03-02 11:39:00 2026-03-02 12:40:00 61 min",
        f"Pp {20 / (6 * values.std(ddof=1)):.3f}",
        f"individuals design {oven.id}",
        checksum.hexdigest(),
        "spcstream 0.2.0",
    ):
        assert said in whole
        assert said in part
    assert "195 is above" not in whole
    assert "within its class limits for 95.00%" in whole
    assert "class limits" not in part


def test_wrong_requests_for_reports_are_refused(serve, tmp_path):
    server = serve()
    server.api("observations", {"stream": "a", "value": 0})
    assert (
        "asks for PDF"
        in run("report", "--url", server.url, "-o", tmp_path / "r.pdf", status=2).stderr
    )
    assert (
        "no stream matches 'b'"
        in run(
            "report", "--url", server.url, "--stream", "b", "-o", tmp_path / "r.html", status=2
        ).stderr
    )
    assert (
        "holds no spcstream.sqlite"
        in run("report", "--data", tmp_path, "-o", tmp_path / "r.html", status=2).stderr
    )
    assert (
        "asks for YAML"
        in run("design", "--chart", "cusum", "-o", tmp_path / "d.yaml", status=2).stderr
    )
    assert not list(tmp_path.glob("[rd].*"))
    for query in ("from=yesterday", "timezone=Mars", "format=pdf"):
        assert server.ask(f"/api/v1/report?{query}")[0] == 400
    assert b"No readings" in server.ask("/report?from=2001-01-01&to=2001-01-02")[1]
