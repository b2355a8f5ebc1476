"""`spcstream design`: Phase I."""

from pathlib import Path
from typing import Annotated, Any

import typer

from spccharts import InputError
from spccharts.contract.fields import parse_duration
from spcstream.cli.options import (
    ByOption,
    ConfigOption,
    NoteOption,
    check_output,
    pairs,
    with_columns,
)
from spcstream.inputs.files.columns import Columns
from spcstream.messages.times import Span


def _live(meaning: str, *flags: str) -> Any:
    return typer.Option(*flags, help=meaning, rich_help_panel="From a running system")


@with_columns
def design(
    columns: Columns,
    file: Annotated[
        str | None, typer.Argument(help="Good history. Not needed if --set gives everything.")
    ] = None,
    chart: Annotated[
        str, typer.Option(metavar="KIND", help="`spcstream charts` lists them.")
    ] = "auto",
    classic: Annotated[
        bool,
        typer.Option("--classic", help="The textbook's chart: limits at 3 sigma, and no model."),
    ] = False,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="NAME=VALUE",
            help="A setting, as listed by `spcstream charts KIND`. May be repeated.",
        ),
    ] = None,
    arl0: Annotated[
        float | None,
        typer.Option(help="The mean number of samples between false alarms.", show_default="370"),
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
            metavar="P|none",
            help="The chance that the rate is met although the estimates are not exact.",
        ),
    ] = "0.9",
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="A .json file, or a folder.")
    ] = None,
    url: Annotated[str | None, _live("Take the history of --stream from this server.")] = None,
    kafka: Annotated[
        bool, _live("Take it from the input topics. --stream may be a pattern.", "--kafka")
    ] = False,
    start: Annotated[
        str | None, _live("The history's first time, in UTC unless it names a zone.", "--from")
    ] = None,
    end: Annotated[str | None, _live("Its last time.", "--to")] = None,
    leave_out: Annotated[
        list[str] | None, _live("A stretch of time to leave out, as FROM/TO. May be repeated.")
    ] = None,
    publish: Annotated[bool, _live("Put the designs in force there.", "--publish")] = False,
    by: ByOption = "",
    note: NoteOption = "",
    config: ConfigOption = None,
) -> None:
    """Design a chart for each stream in a file of history, or from the readings of a running system.

    spcstream design history.csv --value Temp --false-alarm-every 30d -o designs
    spcstream design rings.csv --value diameter --subgroup sample --classic --report study.html
    spcstream design --url http://127.0.0.1:8080 --stream oven --from 2026-03-02T13:20 --publish
    """
    from spcstream.cli.design_job import Job

    if arl0 is not None and false_alarm_every is not None:
        raise InputError("--arl0 and --false-alarm-every both give the false-alarm rate; use one")
    if classic and (arl0 or false_alarm_every or shared_budget):
        raise InputError(
            "--classic fixes the limits at 3 sigma, so the false-alarm rate cannot be chosen"
        )
    check_output(report, ".html")
    check_output(output, ".json")
    if bool(file) + bool(url) + kafka > 1:
        raise InputError("the history comes from one place: a file, --url or --kafka")
    request: dict[str, Any] = {
        "chart": chart,
        "settings": pairs("--set", settings or []) | ({"classic": True} if classic else {}),
        "arl0": arl0,
        "every": parse_duration(false_alarm_every) if false_alarm_every else None,
        "interval": parse_duration(interval) if interval else None,
        "guarantee": _guarantee(guarantee),
        "exclude_outliers": exclude_outliers,
    }
    job = Job(request, exclude or "", shared_budget, output, report, publish)
    if url or kafka:
        from spcstream.cli.live_design import Live

        live = Live(url, config, columns, Span.of(start, end), leave_out or [])
        live.design(job, {"by": by, "note": note} if publish else None)
    elif start or end or leave_out or publish:
        raise InputError("--from, --to, --leave-out and --publish go with --url or --kafka")
    elif file:
        job.finish(job.from_file(file, columns))
    else:
        job.without_history(columns.stream or "stream")


def _guarantee(text: str) -> float | None:
    try:
        return None if text.lower() == "none" else float(text)
    except ValueError:
        raise InputError(f"--guarantee takes a probability or 'none', not {text!r}") from None
