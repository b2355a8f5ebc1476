"""`spcstream design`: Phase I."""

import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from spccharts import Design, InputError
from spccharts.contract.fields import parse_duration
from spccharts.registry import KINDS
from spcstream.cli.options import pairs, with_columns
from spcstream.cli.output import printable
from spcstream.cli.progress import progress_line
from spcstream.cli.summary import summary
from spcstream.design_files import replaced_by, save_design
from spcstream.inputs.files.columns import Columns

if TYPE_CHECKING:
    from spcstream.cli.histories import StreamHistory
    from spcstream.reports.study_report import Outcome


@with_columns
def design(
    columns: Columns,
    file: Annotated[
        str | None, typer.Argument(help="Good history. Not needed if --set gives everything.")
    ] = None,
    chart: Annotated[str, typer.Option(help=f"auto, {', '.join(KINDS)}.")] = "auto",
    settings: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="NAME=VALUE", help="Fix a parameter. May be repeated."),
    ] = None,
    arl0: Annotated[
        float | None, typer.Option(help="Mean points between false alarms.", show_default="370")
    ] = None,
    false_alarm_every: Annotated[
        str | None, typer.Option(help="The same as a time, such as 30d.")
    ] = None,
    interval: Annotated[
        str | None, typer.Option(help="The time between samples, if the file does not show it.")
    ] = None,
    shared_budget: Annotated[
        bool, typer.Option("--shared-budget", help="The rate is for all the streams together.")
    ] = False,
    exclude: Annotated[
        str | None, typer.Option(help="Rows to leave out, such as 15,23,40:45.")
    ] = None,
    exclude_outliers: Annotated[
        bool,
        typer.Option(
            "--exclude-outliers", help="Leave out the rows that the study finds far from the rest."
        ),
    ] = False,
    report: Annotated[
        Path | None, typer.Option(help="Write the study, with plots, to this HTML file.")
    ] = None,
    guarantee: Annotated[
        str,
        typer.Option(
            metavar="P|none", help="Chance that the ARL0 is met in spite of estimation error."
        ),
    ] = "0.9",
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A .json file, or a folder.")
    ] = None,
) -> None:
    """Design a chart for each stream in a file of history."""
    from spccharts.designing.designer import design_from
    from spcstream.cli.histories import read_histories

    if arl0 is not None and false_alarm_every is not None:
        raise InputError("--arl0 and --false-alarm-every both give the false-alarm rate; use one")
    histories = read_histories(file, columns) if file else []
    sharers = len({history.stream for history in histories}) if shared_budget and file else 1
    request: dict[str, Any] = {
        "chart": chart,
        "settings": pairs("--set", settings or []),
        "arl0": (370 if arl0 is None else arl0) * sharers,
        "every": parse_duration(false_alarm_every) * sharers if false_alarm_every else None,
        "interval": parse_duration(interval) if interval else None,
        "guarantee": _guarantee(guarantee),
        "exclude": _rows(exclude, histories),
        "exclude_outliers": exclude_outliers,
    }
    if file is None:
        if report:
            raise InputError("--report shows a study of a history; give a file")
        with progress_line("designing") as progress:
            made = design_from(
                None, stream=columns.stream or "stream", progress=progress, **request
            )
        return _deliver(made, output)
    if len(histories) > 1 and output and output.suffix.lower() == ".json":
        raise InputError(
            f"{file} holds {len(histories)} streams; give -o a folder, or pick one with --stream"
        )
    outcomes = [
        _attempt(each, f"{n} of {len(histories)}", request, output)
        for n, each in enumerate(histories, 1)
    ]
    if report:
        from spcstream.reports.study_report import write_study

        write_study(report, Path(file).name, outcomes)
        print(f"The study is in {report}")
    failures = sum(made is None for _, _, made, _ in outcomes)
    if failures and len(histories) > 1:
        raise InputError(f"{failures} of {len(histories)} streams got no design")
    raise typer.Exit(2 if failures else 0)


def _attempt(
    stream: "StreamHistory", place: str, request: dict[str, Any], output: Path | None
) -> "Outcome":
    """One stream's failure does not stop the others."""
    history = None
    try:
        history = stream.history
        with progress_line(f"{stream.label} ({place})") as progress:
            made = stream.design(progress=progress, **request)
        _deliver(made, output, "" if place == "1 of 1" else f" ({place})")
    except InputError as error:
        print(printable(f"error: {stream.label}: {error}"), file=sys.stderr)
        return stream.label, history, None, str(error)
    return stream.label, history, made, ""


def _rows(text: str | None, histories: list["StreamHistory"]) -> set[int]:
    known, rows = {row for history in histories for row in history.rows}, set[int]()
    for part in text.split(",") if text else ():
        found = re.fullmatch(r"\s*(\d+)(?:[:-](\d+))?\s*", part)
        named = (
            {row for row in known if int(found[1]) <= row <= int(found[2] or found[1])}
            if found
            else set()
        )
        if not named:
            raise InputError(
                f"--exclude takes rows of the history, such as 15,40:45, and {part!r} is none"
            )
        rows |= named
    return rows


def _deliver(made: Design, output: Path | None, place: str = "") -> None:
    saved = "Not saved: add -o FILE.json"
    if output:
        earlier = replaced_by(made, output)
        saved = f"Saved as {save_design(made, output)}" + (
            f", in place of {earlier}" if earlier else ""
        )
    print(summary(made), printable(f"  {saved}{place}"), sep="\n", flush=True)


def _guarantee(text: str) -> float | None:
    try:
        return None if text.lower() == "none" else float(text)
    except ValueError:
        raise InputError(f"--guarantee takes a probability or 'none', not {text!r}") from None
