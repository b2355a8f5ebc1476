"""Help in the user's words. Typer's own shows Python types, and has no place for examples."""

import inspect
from collections.abc import Iterable
from typing import Any, Literal, get_args, get_origin

from typer.core import TyperCommand, TyperGroup

# Each command is the function of that name in the module of that name.
GROUPS = {
    "To begin": ("demo", "charts"),
    "With files": ("read", "design", "monitor", "capability", "evaluate", "simulate"),
    "With a server": ("serve", "report", "notify", "keys", "backup"),
    "With a server or Kafka": ("send", "alarms", "command", "publish", "versions"),
    "With Kafka": ("topics", "doctor", "worker"),
}

# What follows an option. One that is not here, and has no choices, is followed by its own name.
_PLACEHOLDERS = {
    "COLUMN": "time value count size stream-column state-column subgroup quality",
    "A,B,C": "bins",
    "CODES": "fail missing",
    "DURATION": "false-alarm-every interval for",
    "FILE": "report",
    "FOLDER": "data files",
    "FROM/TO": "leave-out",
    "N": "arl0 n at seed port header",
    "NAME": "by stream sheet state encoding",
    "NUMBER": "lsl usl target shift size-shift",
    "PATH": "output designs",
    "ROWS": "exclude",
    "A:B": "rows",
    "TEXT": "note",
    "TIME": "from to start",
    "ZONE": "timezone",
    "PATTERN": "time-format",
}


class Command(TyperCommand):
    """Its docstring is a summary, a blank line, and then examples."""

    def format_help(self, ctx: Any, formatter: Any) -> None:
        summary, _, examples = inspect.cleandoc(self.help or "").partition("\n\n")
        arguments = [each for each in self.params if each.param_type_name == "argument"]
        formatter.write_usage(ctx.command_path, " ".join([*map(_argument, arguments), "[OPTIONS]"]))
        formatter.write_paragraph()
        formatter.write_text(summary)
        _verbatim(
            formatter, "Examples" if examples.count("spcstream ") > 1 else "Example", examples
        )
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for each in self.params:
            title = getattr(each, "rich_help_panel", None) or "Options"
            sections.setdefault("Arguments" if each in arguments else title, []).append(
                self._row(each)
            )
        _tables(formatter, sections.items())

    def _row(self, parameter: Any) -> tuple[str, str]:
        assert self.callback
        choices = _choices(self.callback.__annotations__.get(parameter.name))
        said = [parameter.help or "", _default(parameter)]
        if parameter.param_type_name == "argument":
            listed = f"One of {', '.join(choices)}." if choices else ""
            return _argument(parameter).strip("[]"), " ".join(filter(None, [listed, *said]))
        follows = parameter.metavar or "|".join(choices) or _placeholder(parameter.opts[0])
        flags = ", ".join(parameter.opts + parameter.secondary_opts)
        return flags + f" {follows}" * (not parameter.is_flag), " ".join(filter(None, said))


class Group(TyperGroup):
    def format_help(self, ctx: Any, formatter: Any) -> None:
        formatter.write_usage(ctx.command_path, "COMMAND [OPTIONS]")
        formatter.write_paragraph()
        formatter.write_text(self.help)
        about = {name: (each.help or "").split("\n")[0] for name, each in self.commands.items()}
        _tables(
            formatter,
            ((title, [(name, about[name]) for name in names]) for title, names in GROUPS.items()),
        )
        formatter.write_paragraph()
        formatter.write_text(
            "`spcstream COMMAND --help` gives a command's options and an example, and "
            "`spcstream --version` the version."
        )


def _verbatim(formatter: Any, title: str, text: str) -> None:
    with formatter.section(title):
        formatter.write("".join(f"  {line}\n" for line in text.splitlines()))


def _tables(formatter: Any, tables: Iterable[tuple[str, list[tuple[str, str]]]]) -> None:
    for title, rows in tables:
        if rows:
            with formatter.section(title):
                formatter.write_dl(rows)


def _argument(parameter: Any) -> str:
    name: str = (parameter.metavar or parameter.name).upper().strip("[]")
    return name if parameter.required else f"[{name}]"


def _placeholder(flag: str) -> str:
    name = flag.lstrip("-")
    return next((p for p, names in _PLACEHOLDERS.items() if name in names.split()), name.upper())


def _choices(annotation: Any) -> list[str]:
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for part in get_args(annotation) for choice in _choices(part)]


def _default(parameter: Any) -> str:
    if parameter.required:
        return "Required." if parameter.param_type_name == "option" else ""
    if parameter.envvar:
        return f"The default is ${parameter.envvar}."
    default = (
        parameter.show_default if isinstance(parameter.show_default, str) else parameter.default
    )
    is_worth_saying: bool = default not in (None, "", (), []) and not isinstance(default, bool)
    return f"The default is {default}." * is_worth_saying
