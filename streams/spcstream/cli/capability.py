"""`spcstream capability`."""

import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import orjson
import typer

from spccharts.errors import InputError, printable
from spcstream.cli.options import check_output, with_columns
from spcstream.inputs.files.columns import Columns

if TYPE_CHECKING:
    from spccharts.designing.capability import Capability


@with_columns
def capability(
    columns: Columns,
    file: Annotated[str, typer.Argument(help="Measurements; - reads standard input.")],
    lsl: Annotated[float | None, typer.Option(help="The lower specification limit.")] = None,
    usl: Annotated[float | None, typer.Option(help="The upper specification limit.")] = None,
    target: Annotated[float | None, typer.Option(help="For Cpm; by default the middle.")] = None,
    exclude: Annotated[str, typer.Option(help="Rows to leave out, such as 15,23,40:45.")] = "",
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON Lines.")] = False,
    report: Annotated[Path | None, typer.Option(help="Also write it to this HTML file.")] = None,
) -> None:
    """Compare measurements with their specification: Cp, Cpk, Pp, Ppk, Cpm and parts per million.

    spcstream capability oven.csv --value Temp --lsl 175 --usl 185
    """
    import numpy as np

    from spccharts.designing import capability as study
    from spccharts.designing.phase1.exclusions import Exclusions
    from spcstream.cli.histories import read_histories
    from spcstream.designs.making import row_ranges, rows_named

    check_output(report, ".html")
    streams, done = read_histories(file, columns, row_ranges(exclude)), []
    streams[0].check_exclusions(row_ranges(exclude))
    rows = rows_named(exclude, (row for each in streams for row in each.rows))
    for stream in streams:
        try:
            history = Exclusions(stream.history).rows(rows).history
            found, values = (
                study.capability(history, lsl, usl, target),
                history.data[~np.isnan(history.data)],
            )
        except InputError as error:
            print(printable(f"error: {stream.label}: {error}"), file=sys.stderr)
            continue
        done.append((stream.label, found, values))
        named = {"stream": stream.stream, "state": stream.state}
        print(orjson.dumps(named | found.to_dict()).decode() if as_json else _text(*done[-1]))
    if report and done:
        from spcstream.reports.pages import write_page

        write_page(
            report, "capabilities.html", title=f"Capability from {Path(file).name}", streams=done
        )
        print(f"The report is in {report}", file=sys.stderr)
    raise typer.Exit(0 if len(done) == len(streams) else 2)


def _text(label: str, found: "Capability", values: Any) -> str:
    from spcstream.reports.capability_report import tables, text_histogram

    told = tables(found)
    lines = [
        *told["sentences"],
        *(
            line
            for each in found.warnings
            for line in textwrap.wrap(f"Warning: {each}", 98, subsequent_indent="  ")
        ),
    ]
    for rows in (told["indices"], told["ppm"]):
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines += ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)]
    lines += ["", *text_histogram(found, values)]
    return "\n".join([printable(f"{label}: capability"), *(f"  {line}".rstrip() for line in lines)])
