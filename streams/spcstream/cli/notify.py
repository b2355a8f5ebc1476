"""`spcstream notify`."""

from typing import Annotated

import typer

from spccharts import InputError
from spcstream.cli.options import ConfigOption


def notify(
    name: Annotated[str | None, typer.Argument(help="One receiver; by default all.")] = None,
    config: ConfigOption = None,
) -> None:
    """Send a test alarm to the receivers in the settings, whatever their filters.

    spcstream notify --config spcstream.toml
    """
    import asyncio
    import time
    from dataclasses import replace

    from spcstream.engine.alarm_events import system_alarm
    from spcstream.messages.times import format_time
    from spcstream.outputs.channel import UndeliveredError
    from spcstream.outputs.channels import channels_of
    from spcstream.settings import load_settings

    channels = {each.receiver.name: each for each in channels_of(load_settings(config))}
    if not channels:
        raise InputError("the settings name no receiver; add [[notifications]], and give --config")
    if name and name not in channels:
        raise InputError(f"there is no receiver {name!r}; the settings have {', '.join(channels)}")
    now, failures = format_time(round(time.time())), 0
    test = replace(
        system_alarm(
            "test", "test", f"this is a test, sent at {now}. Nothing is wrong.", "warning"
        ),
        time=now,
    )
    for each in [name] if name else channels:
        try:
            asyncio.run(channels[each].send([test]))
            print(f"{each}: sent")
        except UndeliveredError as error:
            failures += 1
            print(f"{each}: NOT sent ({error})")
    raise typer.Exit(1 if failures else 0)
