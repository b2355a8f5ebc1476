"""`spcstream alarms`."""

from contextlib import aclosing
from typing import Annotated

import typer

import spcstream
from spcstream.cli.options import ConfigOption, UrlOption
from spcstream.cli.output import alarm_line

Many = list[str] | None


def alarms(
    url: UrlOption = None,
    stream: Annotated[Many, typer.Option(help="A name or a pattern such as 'line2/*'.")] = None,
    severity: Annotated[Many, typer.Option(help="warning or critical.")] = None,
    event: Annotated[Many, typer.Option(help="raised, cleared or acknowledged.")] = None,
    cause: Annotated[Many, typer.Option(help="Such as control or no-data.")] = None,
    from_beginning: Annotated[
        bool, typer.Option("--from-beginning", help="Start with the oldest.")
    ] = False,
    no_follow: Annotated[
        bool, typer.Option("--no-follow", help="Print what is there now, and exit.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON Lines.")] = False,
    config: ConfigOption = None,
) -> None:
    """Print alarm events as they come, each once. The filters may be repeated.

    spcstream alarms --url http://127.0.0.1:8080 --stream 'line2/*' --severity critical
    """
    import asyncio

    async def show() -> None:
        events = spcstream.alarms(
            url=url,
            config=config,
            stream=stream or (),
            severity=severity or (),
            event=event or (),
            cause=cause or (),
            from_start=from_beginning,
            follow=not no_follow,
        )
        async with aclosing(events):  # also when whoever reads the output has left
            async for alarm in events:
                print(alarm.to_json().decode() if as_json else alarm_line(alarm), flush=True)

    asyncio.run(show())
