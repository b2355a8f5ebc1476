"""`spcstream charts`: the kinds of chart and their settings."""

import textwrap
from typing import Annotated

import typer

from spccharts.registry import KINDS, chart_class

_WIDTH = 100


def charts(
    kind: Annotated[str | None, typer.Argument(help="A chart, whose settings are listed.")] = None,
) -> None:
    """List the charts, or all that --set takes for one, with meanings and defaults.

    spcstream charts
    spcstream charts cusum
    """
    from spccharts.designing import reference

    if kind is None:
        _print_table([(each, chart_class(each).purpose) for each in KINDS])
        print("\n`spcstream charts KIND` lists a chart's settings.")
        return
    print(f"{kind}: {chart_class(kind).purpose}")
    print("Give a setting as `design --set NAME=VALUE`. One that you set is used as it is.")
    groups = {"Its own settings": reference.own_settings(kind)}
    for title in reference.shared_groups(kind):
        groups[title] = reference.settings_of(*reference.SHARED[title])
    for title, settings in groups.items():
        print(f"\n{title}")
        _print_table([(name, f"{text} Default: {default}.") for name, text, default in settings])


def _print_table(rows: list[tuple[str, str]]) -> None:
    width = max(len(name) for name, _ in rows) + 4
    for name, text in rows:
        first = f"  {name}".ljust(width)
        print(textwrap.fill(text, _WIDTH, initial_indent=first, subsequent_indent=" " * width))
