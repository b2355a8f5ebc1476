"""`spcstream monitor`: Phase II on a file, with no broker."""

import sys
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from spcstream.cli.options import check_output, with_columns
from spcstream.cli.output import event_line, note, refusal_line, status_lines
from spcstream.design_files import load_designs
from spcstream.engine.drops import in_words
from spcstream.inputs.files.columns import Columns
from spcstream.messages.events import AlarmEvent, DeadLetter, Point, Request

_REPEATS_SHOWN = 10  # of one reason for refusal; the rest are counted
_REASONS_COUNTED = 1000


@with_columns
def monitor(
    columns: Columns,
    file: Annotated[str, typer.Argument(help="Observations; - reads standard input.")],
    design: Annotated[
        list[Path], typer.Option(metavar="PATH", help="A design file or a folder of them.")
    ],
    points: Annotated[bool, typer.Option("--points", help="Print points, not alarms.")] = False,
    requests: Annotated[
        bool, typer.Option("--requests", help="Print what to inspect next, not alarms.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON Lines.")] = False,
    report: Annotated[
        Path | None, typer.Option(help="Also write the charts to this HTML file.")
    ] = None,
) -> None:
    """Apply designs to a file and print the alarms.

    spcstream monitor today.csv --design designs --report today.html
    """
    from spcstream.cli.history_options import reader_for
    from spcstream.cli.replay import Tally, replay

    check_output(report, ".html")
    designs, tally = load_designs(*design), Tally()
    wanted = (Point,) * points + (Request,) * requests or (AlarmEvent,)
    reasons: Counter[str] = Counter()
    reader = reader_for(file, columns, designs)
    zone, page = reader.choices.get("timezone") or "UTC", None
    if zone != "UTC" and not as_json:
        note("times are printed in UTC")
    if report:
        from spcstream.reports.replay_report import ReplayReport

        page = ReplayReport(designs, zone)
    for row, event in replay(
        reader, designs, tally, points=points or bool(page), requests=requests
    ):
        if page:
            page.add(event, row)
        if isinstance(event, wanted):
            print(
                event.to_json().decode() if as_json else event_line(event, row), flush=file == "-"
            )
        elif isinstance(event, DeadLetter):
            if event.reason in reasons or len(reasons) < _REASONS_COUNTED:
                reasons[event.reason] += 1
            if reasons[event.reason] <= _REPEATS_SHOWN:
                print(refusal_line(event), file=sys.stderr)
    sys.stdout.flush()
    _note_losses(reasons, tally.drops)
    if page and report:
        page.write(report, Path(file).name)
    print(*status_lines(tally.statuses), tally, sep="\n", file=sys.stderr)
    raise typer.Exit(2 if tally.refused else 0)


def _note_losses(reasons: Counter[str], drops: dict[str, dict[str, int]]) -> None:
    for reason, count in reasons.items():
        if count > _REPEATS_SHOWN:
            note(f"{count - _REPEATS_SHOWN:,} more rows were refused because {reason}")
    for stream, totals in drops.items():
        if totals["repeats"] or totals["late"]:
            note(f"{stream}: {in_words(totals)}")
