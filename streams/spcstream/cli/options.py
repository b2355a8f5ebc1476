"""The column options, which every command that reads a file shares."""

import functools
import inspect
from collections.abc import Callable
from dataclasses import fields
from typing import Annotated, Any

import typer

from spcstream.files.columns import Columns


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
