"""`spcstream command`: telling the workers or a server to do something."""

import asyncio
import time
from typing import Annotated, Any, Literal

import typer
from pydantic import ValidationError

from spccharts import Design
from spccharts.contract.fields import parse_duration
from spccharts.errors import InputError, explain, printable
from spcstream.cli.options import ByOption, ConfigOption, NoteOption, StreamArgument, UrlOption
from spcstream.client import Client
from spcstream.engine.commands import Command
from spcstream.settings import Settings, load_settings


def command(
    action: Literal[
        "reset", "acknowledge", "shelve", "unshelve", "start-run", "switch", "rollback", "approve"
    ],
    stream: StreamArgument,
    by: ByOption = "",
    cause: Annotated[str, typer.Option(help="What was wrong.")] = "",
    note: NoteOption = "",
    alarm: Annotated[
        str | None, typer.Option(metavar="ID", help="The alarm to acknowledge; by default all.")
    ] = None,
    verdict: Annotated[
        Literal["real", "false", "none"] | None,
        typer.Option(help="The like of a false alarm is not raised again; none takes that back."),
    ] = None,
    duration: Annotated[
        str | None, typer.Option("--for", help="How long to shelve, such as 8h.")
    ] = None,
    state: Annotated[str | None, typer.Option(help="The state to switch to or roll back.")] = None,
    design: Annotated[
        str | None,
        typer.Option(metavar="ID", help="The id to roll back to; by default the one before."),
    ] = None,
    url: UrlOption = None,
    config: ConfigOption = None,
) -> None:
    """Act on a stream. On Kafka it takes effect after the input that is there now.

    spcstream command acknowledge oven --by 'day shift' --url http://127.0.0.1:8080
    spcstream command shelve oven --for 8h --config spcstream.toml
    """
    settings, now = load_settings(config), time.time()
    if action in ("rollback", "approve"):
        pick = {"stream": stream, "state": state, "id": design, "by": by, "note": note}
        return _pick_design(action, pick, settings, url)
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

    _give(order, settings, url)
    return print(printable(f"Ordered {action} for {stream}"))


def _give(order: Command, settings: Settings, url: str | None) -> None:
    if url:
        Client(url, settings.server).post("commands", order.model_dump(exclude_defaults=True))
        return
    from spcstream.kafka.control import open_control

    async def give() -> None:
        async with open_control(settings) as control:
            await control.command(order)

    asyncio.run(give())


def _pick_design(action: str, pick: dict[str, Any], settings: Settings, url: str | None) -> None:
    if url:
        version = Client(url, settings.server).post(f"designs/{action}", pick)
        chart, identity = version["chart"], version["id"]
    elif action == "approve":
        raise InputError("a design waits for approval on the server that learned it; give --url")
    else:
        from spcstream.kafka.control import open_control

        pick["wanted"] = pick.pop("id")

        async def roll_back() -> Design:
            async with open_control(settings) as control:
                return await control.roll_back(**pick)

        design = asyncio.run(roll_back())
        chart, identity = design.chart, design.id
    label = pick["stream"] + (f" ({pick['state']})" if pick["state"] else "")
    print(
        printable(
            f"Published {chart} design {identity} for {label}{' again' * (action == 'rollback')}"
        )
    )
