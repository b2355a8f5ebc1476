"""`spcstream demo`: the sample plant from history to alarms."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from spccharts import Design, InputError
from spccharts.designing.summary import summary
from spccharts.errors import printable
from spcstream.cli.options import PortOption
from spcstream.cli.output import alarm_line, note
from spcstream.inputs.files.columns import Columns
from spcstream.messages.events import AlarmEvent


def demo(
    serve: Annotated[bool, typer.Option("--serve", help="Show it live on the dashboard.")] = False,
    files: Annotated[
        Path | None, typer.Option(help="Only write the tutorial's sample files into this folder.")
    ] = None,
    port: PortOption = None,
) -> None:
    """Design a sample plant, replay its feed and print the alarms. Needs no broker.

    spcstream demo
    spcstream demo --serve
    spcstream demo --files .
    """
    from spcstream.cli.plant import FEED, plant_designs

    if files and serve:
        raise InputError("--files only writes files, so it does not go with --serve")
    if files:
        _write_files(files)
        return
    print("A sample plant, made of published examples and seeded simulation.\n\nDesigns\n")
    designs = [_shown(design) for design in plant_designs()]
    if serve:
        _serve(designs, port)
        return
    print("Alarms\n")
    _replay(FEED, Columns(), designs)
    _follow_the_oven()
    print("Next, see it live, or try your own data:")
    print("  spcstream demo --serve")
    print("  spcstream design history.csv --value COLUMN -o design.json")
    print("  spcstream monitor feed.csv --design design.json")


def _shown(design: Design) -> Design:
    print(summary(design, figures=False), end="\n\n", flush=True)
    return design


def _replay(file: Path, columns: Columns, designs: list[Design]) -> int:
    """Print the alarms, and return the row that raised the last."""
    from spcstream.cli.replay import Tally, replay
    from spcstream.inputs.files.reader import Reader

    tally, reader, last = Tally(), Reader(str(file), columns, note=note), 1
    for row, event in replay(reader, designs, tally, points=False, requests=False):
        if isinstance(event, AlarmEvent):
            print(alarm_line(event))
            last = row if row and event.event == "raised" else last
    print(f"\n{tally}.\n")
    return last


def _follow_the_oven() -> None:
    from spcstream.cli.plant import OVEN, OVEN_HISTORY, OVEN_WEEK, oven_design

    print("Learning: an oven is designed from its first two weeks, as by `serve --learn 14d`\n")
    learned = _shown(oven_design(OVEN_HISTORY))
    print("Its third week has a warm night, a stuck sensor, and then a new heater\n")
    changed = _replay(OVEN_WEEK, OVEN, [learned])
    print("The heater stays, so the readings since that alarm are accepted as the new normal\n")
    _shown(oven_design(OVEN_WEEK, changed))


def _write_files(folder: Path) -> None:
    from spcstream.cli.plant import TUTORIAL

    samples = {folder / each.name: each.read_bytes() for each in sorted(TUTORIAL.iterdir())}
    try:
        for path, content in samples.items():
            if path.exists() and path.read_bytes() != content:
                raise InputError(f"{path} exists and holds something else; give another folder")
        folder.mkdir(parents=True, exist_ok=True)
        for path, content in samples.items():
            path.write_bytes(content)
            print(printable(f"Wrote {path}"))
    except OSError as error:
        raise InputError(f"cannot write into {folder}: {error.strerror}") from None


def _serve(designs: list[Design], port: int | None) -> None:
    from spcstream.cli.live_plant import LEARNING, feed_plant
    from spcstream.cli.serve import run
    from spcstream.design_files import save_design
    from spcstream.designs.folder import DesignsFolder
    from spcstream.settings import Settings
    from spcstream.web.server import Plan

    print("A fault arrives every 25 seconds or so.")
    print("dryer/humidity learns for a minute, and then its sensor sticks now and then.")
    print("oven/temperature has learned a daily cycle. Accept its alarm as the new normal.")
    print("Ctrl-C stops it and drops the data.")
    with TemporaryDirectory() as folder:
        files = DesignsFolder([save_design(design, folder) for design in designs])
        plan = Plan(Path(folder), files, feeder=partial(feed_plant, designs, Path(folder)))
        run(Settings(learning=LEARNING), plan, port=port)
