"""Options that several commands share."""

import functools
import inspect
import re
from collections.abc import Callable
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any

import typer

from spccharts import InputError
from spcstream.inputs.files.columns import Columns

_FORMAT = re.compile(
    r"\.(csv|docx?|gif|html?|jpe?g|jsonl?|md|od[st]|parquet|pdf|png|pptx|rtf|svg|tex|tiff?|toml|tsv|txt|webp"
    r"|xlsx?|xml|ya?ml|zip)"
)

ConfigOption = Annotated[
    Path | None,
    typer.Option("--config", envvar="SPCSTREAM_CONFIG", metavar="FILE", help="Settings, in TOML."),
]
PortOption = Annotated[
    int | None, typer.Option(min=0, max=65535, help="By default 8080; 0 takes a free one.")
]
UrlOption = Annotated[
    str | None,
    typer.Option(help="A running server, such as http://127.0.0.1:8080, in place of Kafka."),
]
StreamArgument = Annotated[str, typer.Argument(help="The stream's name.")]
ByOption = Annotated[str, typer.Option(help="Who does it. A server takes the name from the key.")]
NoteOption = Annotated[str, typer.Option(help="Why, for the trail.")]
RoomOption = Annotated[
    str | None,
    typer.Option(help="Particles from the thesis's generator, such as mean=10,variance=20."),
]
SizeShiftOption = Annotated[float, typer.Option(help="A change of the particles' mean log size.")]


def with_columns(command: Callable[..., None]) -> Callable[..., None]:
    """Replace a command's `columns` parameter by an option for each field of Columns."""

    @functools.wraps(command)
    def wrapper(**given: Any) -> None:
        chosen = {field.name: given.pop(field.name) for field in fields(Columns)}
        command(columns=Columns.of(**chosen), **given)

    options = []
    for field in fields(Columns):
        flag, repeatable = f"--{field.name.replace('_', '-')}", field.default == ()
        option = typer.Option(flag, help=field.metadata["help"], rich_help_panel="Columns")
        options.append(
            inspect.Parameter(
                field.name,
                inspect.Parameter.KEYWORD_ONLY,
                default=None if repeatable else field.default,
                annotation=Annotated[list[str] | None if repeatable else field.type, option],
            )
        )
    own = [p for p in inspect.signature(command).parameters.values() if p.name != "columns"]
    wrapper.__signature__ = inspect.Signature(own + options)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in own + options}
    return wrapper


def check_output(path: Path | None, written: str) -> None:
    """Before the work is done. A name such as `designs.v2` asks for no format."""
    asked = path.suffix.lower() if path and not path.is_dir() else ""
    if _FORMAT.fullmatch(asked) and asked not in (written, written.removesuffix("l")):
        cure = "; a browser prints that to PDF" * (asked == ".pdf" and written == ".html")
        raise InputError(
            f"{path} asks for {asked[1:].upper()}, but this is written as {written}{cure}"
        )


def pairs(option: str, given: list[str]) -> dict[str, str]:
    settings = {}
    for pair in given:
        name, equals, text = (part.strip() for part in pair.partition("="))
        if not (name and equals and text):
            raise InputError(f"{option} takes NAME=VALUE, not {pair!r}")
        if name in settings:
            raise InputError(f"{option} {name} is given twice")
        settings[name] = text
    return settings


def room_settings(text: str | None) -> dict[str, str] | None:
    """Commas part the settings, except those within a list such as edges=0.5,5."""
    return None if text is None else pairs("--room", re.split(r",(?=\s*[a-z])", text))
