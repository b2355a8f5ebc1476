"""`spcstream demo`: the sample plant from history to alarms."""

from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated

import typer

from spccharts import Design
from spccharts.designing.summary import summary
from spcstream.cli.options import PortOption
from spcstream.cli.output import alarm_line, note
from spcstream.inputs.files.columns import Columns
from spcstream.messages.events import AlarmEvent


def demo(
    serve: Annotated[bool, typer.Option("--serve", help="Show it live on the dashboard.")] = False,
    port: PortOption = None,
) -> None:
    """Design a sample plant, replay its feed and print the alarms. Needs no broker."""
    from spcstream.cli.plant import FEED, plant_designs
    from spcstream.cli.replay import Tally, replay
    from spcstream.inputs.files.reader import Reader

    print("A sample plant, made of published examples and seeded simulation.\n\nDesigns\n")
    designs = []
    for design in plant_designs():
        print(summary(design, figures=False), end="\n\n", flush=True)
        designs.append(design)
    if serve:
        _serve(designs, port)
        return
    print("Alarms\n")
    tally, reader = Tally(), Reader(str(FEED), Columns(), note=note)
    for _, event in replay(reader, designs, tally, points=False, requests=False):
        if isinstance(event, AlarmEvent):
            print(alarm_line(event))
    print(f"\n{tally}.\n\nNext, your own data:")
    print("  spcstream design history.csv --value COLUMN -o design.json")
    print("  spcstream monitor feed.csv --value COLUMN --design design.json")


def _serve(designs: list[Design], port: int | None) -> None:
    from spcstream.cli.live_plant import feed_plant
    from spcstream.cli.serve import run
    from spcstream.design_files import save_design
    from spcstream.designs.folder import DesignsFolder
    from spcstream.settings import Settings
    from spcstream.web.server import Plan

    print("A fault arrives every 25 seconds or so. Ctrl-C stops it and drops the data.")
    with TemporaryDirectory() as folder:
        files = DesignsFolder([save_design(design, folder) for design in designs])
        run(Settings(), Plan(Path(folder), files, feeder=partial(feed_plant, designs)), port=port)
