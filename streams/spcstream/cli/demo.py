"""`spcstream demo`: the sample plant from history to alarms."""

from spcstream.cli.output import alarm_line, note
from spcstream.cli.summary import summary
from spcstream.engine.events import AlarmEvent
from spcstream.files.columns import Columns


def demo() -> None:
    """Design a sample plant, replay its feed and print the alarms. Needs no broker."""
    from spcstream.cli.plant import FEED, plant_designs
    from spcstream.cli.replay import Tally, replay
    from spcstream.files.reader import Reader

    print("A sample plant, made of published examples and seeded simulation.\n\nDesigns\n")
    designs = []
    for design in plant_designs():
        print(summary(design, figures=False), end="\n\n", flush=True)
        designs.append(design)
    print("Alarms\n")
    tally, reader = Tally(), Reader(str(FEED), Columns(), note=note)
    for _, event in replay(reader, designs, tally, points=False, requests=False):
        if isinstance(event, AlarmEvent):
            print(alarm_line(event))
    print(f"\n{tally}.\n\nNext, your own data:")
    print("  spcstream design history.csv --value COLUMN -o design.json")
    print("  spcstream monitor feed.csv --value COLUMN --design design.json")
