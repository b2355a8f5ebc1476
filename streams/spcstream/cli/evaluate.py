"""`spcstream evaluate`: run-length tables."""

from pathlib import Path
from typing import Annotated

import orjson
import typer

import spccharts
from spccharts.errors import printable
from spcstream.cli.options import RoomOption, SizeShiftOption, room_settings
from spcstream.design_files import load_design_files

Rows = list[dict[str, float]]


def evaluate(
    paths: Annotated[
        list[Path], typer.Argument(metavar="DESIGN...", help="Design files, or folders of them.")
    ],
    shift: Annotated[
        list[float] | None, typer.Option(help="A shift to evaluate. May be repeated.")
    ] = None,
    size_shift: SizeShiftOption = 0,
    room: RoomOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON Lines.")] = False,
) -> None:
    """Print a design's run lengths, or those of several side by side.

    spcstream evaluate designs/oven.json --shift 0 --shift 1
    """
    from spccharts.designing.designer import plain

    files = load_design_files(*paths)
    meanings = {file: design.build().shift_meaning() for file, design in files.items()}
    # Designs share a table, and its shifts, where a shift means the same to them.
    for meaning in dict.fromkeys(meanings.values()):
        alike = {file: design for file, design in files.items() if meanings[file] == meaning}
        shifts = shift or next(iter(alike.values())).build().shifts()
        tables = {
            file: spccharts.evaluate(
                design, shifts, size_shift=size_shift, room=room_settings(room)
            )
            for file, design in alike.items()
        }
        if not as_json:
            _show(
                {f"{file.stem} ({alike[file].chart})": rows for file, rows in tables.items()},
                meaning,
            )
            continue
        for file, design in alike.items():
            for row in tables[file]:
                source = {"design": design.id, "stream": design.stream, "chart": design.chart}
                print(orjson.dumps(plain(row) | source).decode())


def _show(tables: dict[str, Rows], meaning: str) -> None:
    (title, first), *others = tables.items()
    if others:
        shared = [
            name for name in ("arl", "ats") if all(name in rows[0] for rows in tables.values())
        ]
        columns = {
            f"{name} {each}": [row[name] for row in rows]
            for name in shared
            for each, rows in tables.items()
        }
    else:
        print(printable(title))
        columns = {name: [row[name] for row in first] for name in first[0] if name != "shift"}
    cells = [["shift", *(f"{row['shift']:g}" for row in first)]]
    cells += [[printable(name), *map(_figure, column)] for name, column in columns.items()]
    for line in zip(*cells, strict=True):
        print(
            "  ".join(
                cell.rjust(max(map(len, column))) for cell, column in zip(line, cells, strict=True)
            )
        )
    print(f"arl is the mean number of points to a signal. A shift is {meaning}.")


def _figure(number: float) -> str:
    return f"{number:,.0f}" if 1000 <= number < 1e9 else f"{number:.4g}"
