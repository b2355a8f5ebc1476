"""`spcstream simulate`: a seeded feed from a design."""

from pathlib import Path
from typing import Annotated

import orjson
import typer

import spccharts
from spccharts.contract.fields import parse_duration
from spcstream.cli.options import RoomOption, SizeShiftOption, room_settings
from spcstream.design_files import load_designs
from spcstream.messages.times import format_time, parse_time

_LATEST = 9e10  # the year 4821; later times are not valid in messages


def simulate(
    path: Annotated[
        Path | None, typer.Argument(metavar="[DESIGN]", help="A design file, or a folder.")
    ] = None,
    n: Annotated[int, typer.Option("--n", "-n", min=1, help="Points for each stream.")] = 1000,
    shift: Annotated[
        float, typer.Option(help="The size of the change; `evaluate` says what it means.")
    ] = 0,
    at: Annotated[int, typer.Option(min=1, help="The first shifted point.")] = 1,
    size_shift: SizeShiftOption = 0,
    room: RoomOption = None,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same feed.")] = 0,
    start: Annotated[str, typer.Option(help="The first time.")] = "2026-01-01T00:00:00Z",
    interval: Annotated[
        str | None,
        typer.Option(help="Between observations; by default as in the history, or 1min."),
    ] = None,
) -> None:
    """Print observations from a design's model as JSON Lines, with a shift where you choose.

    spcstream simulate designs/oven.json -n 200 --shift 1 --at 150
    """
    if path is None and room is None:
        raise spccharts.InputError("give a design, or --room mean=10 for the thesis's generator")
    first, change = parse_time(start), {"shift": shift, "size_shift": size_shift}
    designs: list[spccharts.Design | None] = [*load_designs(path)] if path else [None]
    for number, design in enumerate(designs):
        step = parse_duration(interval or (design and design.phase1.get("interval")) or 60)
        feed = spccharts.simulate(
            design, n, at=at, seed=seed + number, room=room_settings(room), **change
        )
        for index, message in enumerate(feed):
            time = format_time(min(first + index * step, _LATEST))
            print(orjson.dumps({"stream": None, "time": time, **message}).decode())
