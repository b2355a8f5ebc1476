"""`spcstream design`: Phase I."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from spccharts import Design, InputError
from spccharts.registry import KINDS
from spcstream.cli.options import pairs, with_columns
from spcstream.cli.output import printable
from spcstream.cli.progress import progress_line
from spcstream.cli.summary import summary
from spcstream.files.columns import Columns
from spcstream.files.designs import save_design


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
    arl0: Annotated[float, typer.Option(help="Mean points between false alarms.")] = 370,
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
    from spccharts.designer import design_from
    from spcstream.cli.histories import read_histories

    request: dict[str, Any] = {
        "chart": chart,
        "settings": pairs("--set", settings or []),
        "arl0": arl0,
        "guarantee": _guarantee(guarantee),
    }
    if file is None:
        with progress_line("designing") as progress:
            made = design_from(
                None, stream=columns.stream or "stream", progress=progress, **request
            )
        return _deliver(made, output)
    histories = read_histories(file, columns)
    if len(histories) > 1 and output and output.suffix.lower() == ".json":
        raise InputError(
            f"{file} holds {len(histories)} streams; give -o a folder, or pick one with --stream"
        )
    failures = 0
    for number, history in enumerate(histories, 1):
        try:
            with progress_line(f"{history.stream} ({number} of {len(histories)})") as progress:
                made = history.design(progress=progress, **request)
            _deliver(made, output)
        except InputError as error:
            failures += 1
            print(printable(f"error: {history.stream}: {error}"), file=sys.stderr)
    if failures and len(histories) > 1:
        raise InputError(f"{failures} of {len(histories)} streams got no design")
    raise typer.Exit(2 if failures else 0)


def _deliver(made: Design, output: Path | None) -> None:
    saved = f"Saved as {save_design(made, output)}" if output else "Not saved: add -o FILE.json"
    print(summary(made), f"  {saved}", sep="\n", flush=True)


def _guarantee(text: str) -> float | None:
    try:
        return None if text.lower() == "none" else float(text)
    except ValueError:
        raise InputError(f"--guarantee takes a probability or 'none', not {text!r}") from None
