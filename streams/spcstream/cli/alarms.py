"""`spcstream alarms`."""

from typing import Annotated

import typer

from spcstream.cli.options import ConfigOption


def alarms(
    from_beginning: Annotated[
        bool, typer.Option("--from-beginning", help="Start with the oldest alarm that Kafka holds.")
    ] = False,
    no_follow: Annotated[
        bool, typer.Option("--no-follow", help="Print the alarms that Kafka holds now, and exit.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON Lines.")] = False,
    config: ConfigOption = None,
) -> None:
    """Print alarm events from Kafka as they come, each once."""
    import asyncio

    from spcstream.cli.output import alarm_line
    from spcstream.kafka.feeds import read_alarms
    from spcstream.settings import load_settings

    async def show() -> None:
        settings, from_start = load_settings(config), from_beginning or no_follow
        async for event in read_alarms(settings, from_start=from_start, follow=not no_follow):
            print(event.to_json().decode() if as_json else alarm_line(event), flush=True)

    asyncio.run(show())
