"""`spcstream command`: telling the workers to do something."""

import time
from typing import Annotated, Literal

import typer
from pydantic import ValidationError

from spccharts.contract.fields import parse_duration
from spccharts.errors import InputError, explain
from spcstream.cli.options import ConfigOption
from spcstream.cli.output import printable
from spcstream.engine.commands import Command


def command(
    action: Literal[
        "reset", "acknowledge", "shelve", "unshelve", "start-run", "switch", "rollback"
    ],
    stream: str,
    by: Annotated[str, typer.Option(help="Who does it.")] = "",
    cause: Annotated[str, typer.Option(help="What was wrong.")] = "",
    note: str = "",
    alarm: Annotated[
        str | None, typer.Option(help="The alarm to acknowledge; by default all.")
    ] = None,
    verdict: Annotated[
        Literal["real", "false"] | None,
        typer.Option(help="Whether the acknowledged alarm was real."),
    ] = None,
    duration: Annotated[
        str | None, typer.Option("--for", help="How long to shelve, such as 8h.")
    ] = None,
    state: Annotated[
        str | None, typer.Option(help="The room state to switch to or roll back.")
    ] = None,
    config: ConfigOption = None,
) -> None:
    """Act on a stream on Kafka. It takes effect after the input that is there now."""
    import asyncio

    from spcstream.kafka.control import open_control, roll_back
    from spcstream.settings import load_settings

    settings, now = load_settings(config), time.time()
    if action == "rollback":
        design = asyncio.run(roll_back(settings, stream, state))
        return print(
            printable(f"Published {design.chart} design {design.id} for {design.label} again")
        )
    until = now if action == "unshelve" else now + parse_duration(duration) if duration else None
    given = {"by": by, "cause": cause, "note": note, "alarm": alarm, "until": until, "state": state}
    try:
        order = Command.model_validate(
            {
                "action": action.removeprefix("un"),
                "stream": stream,
                "time": now,
                "verdict": verdict,
                **given,
            }
        )
    except ValidationError as error:
        raise InputError(f"{explain(error)}; see --help") from None

    async def give() -> None:
        async with open_control(settings) as control:
            await control.command(order)

    asyncio.run(give())
    return print(printable(f"Ordered {action} for {stream}"))
