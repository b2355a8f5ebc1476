"""What `spcstream design` does with its histories, wherever they came from."""

import shlex
import sys
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from spccharts import Design, InputError
from spccharts.designing.designer import design_from
from spccharts.designing.summary import summary
from spccharts.errors import printable
from spcstream.cli.histories import StreamHistory
from spcstream.cli.progress import progress_line
from spcstream.design_files import replaced_by, save_design
from spcstream.designs.making import row_ranges, rows_named

if TYPE_CHECKING:
    from spcstream.reports.study_report import Outcome


@dataclass
class Job:
    request: dict[str, Any]  # for `design_from`, with None for a rate that was not given
    exclude: str
    shared_budget: bool
    output: Path | None
    report: Path | None
    is_published: bool = False

    def without_history(self, stream: str) -> None:
        if self.report:
            raise InputError("--report shows a study of a history; give a file")
        rows_named(self.exclude, ())
        with progress_line("designing") as progress:
            made = design_from(None, stream=stream, progress=progress, **self._shared_by(1))
        self.deliver(made)

    def attempt_each(self, histories: list[StreamHistory], source: str) -> list["Outcome"]:
        """One stream's failure does not stop the others."""
        if len(histories) > 1 and self.output and self.output.suffix.lower() == ".json":
            raise InputError(
                f"{source} holds {len(histories)} streams; give -o a folder, or pick one with --stream"
            )
        request = self._shared_by(len({each.stream for each in histories}))
        for each in histories[:1]:
            each.check_exclusions(row_ranges(self.exclude))
        rows = rows_named(self.exclude, (row for each in histories for row in each.rows))
        outcomes = [
            self._attempt(each, f"{n} of {len(histories)}", request | {"exclude": rows})
            for n, each in enumerate(histories, 1)
        ]
        if self.report:
            from spcstream.reports.study_report import write_study

            write_study(self.report, source, outcomes)
            print(f"The study is in {self.report}")
        return outcomes

    def finish(self, outcomes: list["Outcome"]) -> None:
        failures = sum(made is None for _, _, made, _ in outcomes)
        if failures and len(outcomes) > 1:
            raise InputError(f"{failures} of {len(outcomes)} streams got no design")
        raise typer.Exit(2 if failures else 0)

    def deliver(self, made: Design, place: str = "") -> None:
        advice = "To keep a copy too," if self.is_published else "Not saved:"
        saved, steps = f"{advice} add -o {'FOLDER' if place else 'FILE.json'}", []
        if self.output:
            earlier = replaced_by(made, self.output)
            saved = f"Saved as {save_design(made, self.output)}"
            saved += f", in place of {earlier}" if earlier else ""
            steps = [f"Next: spcstream monitor NEW-FILE --design {shlex.quote(str(self.output))}"]
        print(
            summary(made, next_steps=[saved + place, *steps]),
            end="\n\n" if place else "\n",
            flush=True,
        )

    def _shared_by(self, streams: int) -> dict[str, Any]:
        arl0, every, sharers = (
            self.request["arl0"],
            self.request["every"],
            streams if self.shared_budget else 1,
        )
        rates = {
            "arl0": (370 if arl0 is None else arl0) * sharers,
            "every": every and every * sharers,
        }
        return self.request | rates

    def _attempt(self, stream: StreamHistory, place: str, request: dict[str, Any]) -> "Outcome":
        history = None
        try:
            history = stream.history
            with progress_line(f"{stream.label} ({place})") as progress:
                made = stream.design(progress=progress, **request)
            self.deliver(made, "" if place == "1 of 1" else f" ({place})")
        except InputError as error:
            print(printable(f"error: {stream.label}: {error}"), file=sys.stderr)
            return stream.label, history, None, str(error)
        return stream.label, history, made, ""
