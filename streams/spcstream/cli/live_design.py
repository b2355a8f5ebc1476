"""`spcstream design` where the history is a running server's readings, or Kafka's input topics."""

import asyncio
import math
from collections import defaultdict
from pathlib import Path
from typing import Any

from markupsafe import Markup

from spccharts import Design, InputError
from spcstream.cli.design_job import Job
from spcstream.cli.histories import StreamHistory
from spcstream.cli.publish import put_in_force
from spcstream.client import Client
from spcstream.designs.making import Readings
from spcstream.inputs.files.columns import Columns
from spcstream.messages.times import Span
from spcstream.settings import load_settings


class Live:
    def __init__(
        self,
        url: str | None,
        config: Path | None,
        columns: Columns,
        span: Span,
        leave_out: list[str],
    ) -> None:
        if url and not columns.stream:
            raise InputError("--url needs --stream, which names the stream to design")
        if columns != Columns(stream=columns.stream, timezone=columns.timezone):
            raise InputError(
                "of the column options, only --stream and --timezone apply without a file"
            )
        if not all(stretch.count("/") == 1 for stretch in leave_out):
            raise InputError("--leave-out takes FROM/TO, such as 2026-03-02T09:00/2026-03-02T10:30")
        self._url, self._settings, self._span = url, load_settings(config), span
        self._stream = columns.stream or "*"
        self._zoned = {"timezone": columns.timezone} if columns.timezone else {}
        self._left_out = [Span.of(*stretch.split("/")) for stretch in leave_out]

    def design(self, job: Job, publish: dict[str, str] | None) -> None:
        """`publish` says by whom and why, if the designs are to be put in force."""
        outcomes = []
        if self._url:
            designs = [self._by_the_server(job, Client(self._url, self._settings.server))]
        else:
            outcomes = job.attempt_each(self._kafka_histories(job), "Kafka")
            designs = [design for _, _, design, _ in outcomes if design]
        if publish is not None and designs:
            put_in_force(designs, self._settings, self._url, **publish)
        elif designs:
            print("Not in force: add --publish")
        job.finish(outcomes)

    def _by_the_server(self, job: Job, client: Client) -> Design:
        given = job.request
        if given["interval"] or job.shared_budget:
            raise InputError("--interval and --shared-budget do not go with --url")
        settings = self._zoned | given["settings"]
        request = {name: given[name] for name in ("arl0", "guarantee", "exclude_outliers")} | {
            "stream": self._stream,
            "state": settings.pop("state", None),
            **_as_json(self._span),
            "exclude": list(map(_as_json, self._left_out)),
            "exclude_rows": job.exclude,
            "chart": None if given["chart"] == "auto" else given["chart"],
            "false_alarm_every": given["every"],
            "settings": settings,
        }
        answer = client.post(
            "designs", request | {"preview": True, "report": bool(job.report)} | self._zoned
        )
        design, recent = Design.from_dict(answer["design"]), answer["recent"]
        job.deliver(design)
        alarms = f"{len(recent['alarms']):,} alarm{'s' * (len(recent['alarms']) != 1)}"
        print(f"On the latest {recent['readings']:,} readings it would have raised {alarms}.")
        if job.report:
            from spcstream.reports.pages import write_page

            title, study = f"A new design for {design.label}", Markup(answer["report"])
            write_page(job.report, "fragment.html", title=title, fragment=study)
            print(f"The study is in {job.report}")
        return design

    def _kafka_histories(self, job: Job) -> list[StreamHistory]:
        from spcstream.kafka.history import KafkaReadings

        readings = KafkaReadings(self._settings, job.state_source(self._zoned.get("timezone")))
        found = asyncio.run(readings.by_stream(self._stream, self._span))
        if not found:
            raise InputError(f"the input topics hold no readings of {self._stream!r} in that span")
        histories = []
        for stream, points in found.items():
            by_state: defaultdict[str | None, list[Any]] = defaultdict(list)
            for point in points:
                by_state[(point["detail"] or {}).get("state")].append(point)
            for state, own in by_state.items():
                read = Readings(own)
                source = read.provenance()["source"]
                history = StreamHistory(
                    stream, state, source, self._zoned, read.samples, read.numbers
                )
                history.left_out = read.within(self._left_out)
                if read.measure:
                    history.interval = read.interval()
                histories.append(history)
        return histories


def _as_json(span: Span) -> dict[str, float]:
    return {
        name: time for name, time in zip(("from", "to"), span, strict=True) if math.isfinite(time)
    }
