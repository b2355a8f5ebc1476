"""`spcstream report`."""

from pathlib import Path
from typing import Annotated
from urllib.parse import urlencode

import typer

from spccharts import InputError
from spcstream.cli.options import ConfigOption, check_output


def report(
    output: Annotated[Path, typer.Option("--output", "-o", help="The HTML file to write.")],
    url: Annotated[
        str | None, typer.Option(help="A running server, such as http://127.0.0.1:8080.")
    ] = None,
    data: Annotated[
        Path | None, typer.Option(help="Or a server's folder, or a backup of one.")
    ] = None,
    stream: Annotated[
        list[str] | None,
        typer.Option(help="A name or a pattern such as 'line2/*'. May be repeated."),
    ] = None,
    start: Annotated[str | None, typer.Option("--from", help="The first date or time.")] = None,
    end: Annotated[str | None, typer.Option("--to", help="The last, which is included.")] = None,
    timezone: Annotated[str, typer.Option(help="Of those times, and of the report's.")] = "UTC",
    config: ConfigOption = None,
) -> None:
    """Write a report on a period: charts, excursions, time within limits, capability and gaps.

    spcstream report --data data --stream 'line2/*' --from 2026-03-01 --to 2026-03-31 -o march.html
    """
    from spcstream.reports.pages import write_file, write_page
    from spcstream.reports.period_report import Wanted, report_content
    from spcstream.settings import load_settings
    from spcstream.store.queries import Queries
    from spcstream.store.schema import readable_file

    check_output(output, ".html")
    settings, wanted = load_settings(config), Wanted.of(stream or [], start, end, timezone)
    if url and not data:
        from spcstream.client import Client

        query = urlencode(
            {"stream": stream or [], "from": start or "", "to": end or "", "timezone": timezone},
            doseq=True,
        )
        write_file(output, [Client(url, settings.server).download(f"report?{query}").decode()])
    elif data and not url:
        write_page(
            output,
            "period.html",
            **report_content(Queries(readable_file(data)), settings.learning, wanted),
        )
    else:
        raise InputError(
            "give one of --url and --data; for a file of readings, see `monitor --report`"
        )
    print(f"The report is in {output}")
