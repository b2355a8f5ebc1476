"""`spcstream doctor`."""

from typing import Annotated

import typer

from spccharts.errors import printable
from spcstream.cli.options import ConfigOption
from spcstream.kafka.roles import Role

_PATIENCE = 8  # seconds; someone is waiting for the answer


def doctor(
    role: Annotated[Role, typer.Option(help="Whose rights to check.")] = "worker",
    config: ConfigOption = None,
) -> None:
    """Check the settings, the connection to Kafka, the rights and the topics. It changes nothing.

    spcstream doctor --config spcstream.toml --role worker
    """
    import asyncio
    import logging

    from spcstream.kafka.diagnosis import diagnose
    from spcstream.settings import load_settings

    settings = load_settings(config)
    kafka = settings.kafka.model_copy(update={"timeout": min(settings.kafka.timeout, _PATIENCE)})
    logging.getLogger("spcstream").setLevel(logging.ERROR)  # the findings say it
    print(f"{'ok':<9}the settings are sound")

    async def problems() -> int:
        found = 0
        async for verdict, text in diagnose(settings.model_copy(update={"kafka": kafka}), role):
            print(printable(f"{verdict:<9}{text}"), flush=True)
            found += verdict == "PROBLEM"
        return found

    raise typer.Exit(2 if asyncio.run(problems()) else 0)
