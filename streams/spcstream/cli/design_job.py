"""What `spcstream design` does with its histories, wherever they came from."""

import shlex
import sys
from collections.abc import Callable
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer

from spccharts import Design, InputError
from spccharts.designing.designer import design_from
from spccharts.designing.state_choice import states_section, unjudged_states
from spccharts.designing.summary import summary
from spccharts.errors import printable
from spccharts.operating.states import States
from spcstream.cli.file_states import StateColumns
from spcstream.cli.histories import StreamHistory, read_histories
from spcstream.cli.progress import progress_line
from spcstream.design_files import replaced_by, save_design
from spcstream.designs.making import row_ranges, rows_named
from spcstream.inputs.files.columns import Columns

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
    _amend: Callable[[Design], Design] = lambda design: design

    def without_history(self, stream: str) -> None:
        if self.report:
            raise InputError("--report shows a study of a history; give a file")
        rows_named(self.exclude, ())
        with progress_line("designing") as progress:
            made = design_from(None, stream=stream, progress=progress, **self._shared_by(1))
        self.deliver(made)

    def from_file(self, file: str, columns: Columns) -> list["Outcome"]:
        source = self.state_source(columns.timezone)
        histories = read_histories(file, columns, row_ranges(self.exclude), source)
        if source and (wanted := self.request["settings"].get("state")):
            found = sorted({str(each.state) for each in histories})
            if not (histories := [each for each in histories if each.state == wanted]):
                raise InputError(
                    f"no row of {file} is in the state {wanted!r}; it has {', '.join(found)}"
                )
        self._amend = StateColumns(file, columns).pointed_to
        return self.attempt_each(histories, Path(file).name)

    def state_source(self, zone: str | None) -> States | None:
        section = states_section({"timezone": zone, **self.request["settings"], "state": "any"})
        return section if section and section.has_source else None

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
        outcomes += self._unjudged_beside(histories, request)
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

    def _unjudged_beside(
        self, histories: list[StreamHistory], request: dict[str, Any]
    ) -> list["Outcome"]:
        """The designs for states that are not to be judged, and that the history does not hold."""
        settings, seen = request["settings"], {(each.stream, each.state) for each in histories}
        streams = dict.fromkeys(each.stream for each in histories)
        outcomes: list[Outcome] = []
        for stream, state in product(streams, unjudged_states(settings)):
            if (stream, state) not in seen and "state" not in settings:
                if self.output and self.output.suffix.lower() == ".json":
                    raise InputError(
                        f"the state {state!r} needs a design of its own; give -o a folder"
                    )
                own = {"state": state, "unjudged": [state]}
                self.deliver(made := design_from(None, stream=stream, settings=own), " ")
                outcomes.append((made.label, None, made, ""))
        return outcomes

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
                made = self._amend(stream.design(progress=progress, **request))
            self.deliver(made, "" if place == "1 of 1" else f" ({place})")
        except InputError as error:
            print(printable(f"error: {stream.label}: {error}"), file=sys.stderr)
            return stream.label, history, None, str(error)
        return stream.label, history, made, ""
