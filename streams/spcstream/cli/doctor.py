"""`spcstream doctor`."""

from pathlib import Path
from typing import Annotated

import typer

from spccharts.errors import printable
from spcstream.cli.options import ConfigOption
from spcstream.kafka.roles import Role

_PATIENCE = 8  # seconds; someone is waiting for the answer


def doctor(
    role: Annotated[Role, typer.Option(help="Whose rights to check.")] = "worker",
    config: ConfigOption = None,
    data: Annotated[
        Path | None, typer.Option(help="Check this server's folder, and not Kafka.")
    ] = None,
) -> None:
    """Check the settings, the connection to Kafka, the rights and the topics. It changes nothing.

    spcstream doctor --config spcstream.toml --role worker
    spcstream doctor --data data
    """
    import asyncio
    import logging

    from spcstream.kafka.diagnosis import diagnose
    from spcstream.settings import load_settings

    settings = load_settings(config)
    kafka = settings.kafka.model_copy(update={"timeout": min(settings.kafka.timeout, _PATIENCE)})
    logging.getLogger("spcstream").setLevel(logging.ERROR)  # the findings say it
    print(f"{'ok':<9}the settings are sound")
    if data:
        raise typer.Exit(2 if _check_folder(data) else 0)

    async def problems() -> int:
        found = 0
        async for verdict, text in diagnose(settings.model_copy(update={"kafka": kafka}), role):
            print(printable(f"{verdict:<9}{text}"), flush=True)
            found += verdict == "PROBLEM"
        return found

    raise typer.Exit(2 if asyncio.run(problems()) else 0)


def _check_folder(folder: Path) -> int:
    """Gives the number of problems."""
    from spcstream.store.damage import problems_in
    from spcstream.store.schema import FILE_NAME

    path = folder / FILE_NAME
    problems = problems_in(path) if path.is_file() else [f"{folder} holds no {FILE_NAME}"]
    for problem in problems:
        print(printable(f"{'PROBLEM':<9}{problem}"))
    if not problems:
        print(printable(f"{'ok':<9}{path} and all its kept points can be read"))
    return len(problems)
