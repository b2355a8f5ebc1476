"""The entry point, and the one place where a refusal becomes exit status 2."""

import io
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from spccharts import InputError
from spccharts.errors import printable
from spcstream.cli.help import GROUPS, Command, Group
from spcstream.process import collect_garbage_rarely, quieten_kafka_clients

COMMANDS = [name for names in GROUPS.values() for name in names]


def main() -> None:
    # The matrices are small, so BLAS threads cost more than they give.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    collect_garbage_rarely()
    if isinstance(sys.stdout, io.TextIOWrapper):  # JSON is UTF-8, whatever the locale
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="replace")
    quieten_kafka_clients()
    app = typer.Typer(
        cls=Group,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        context_settings={"max_content_width": 110},
        rich_markup_mode=None,
    )
    app.callback()(_about)
    for name in [name for name in COMMANDS if [name] == sys.argv[1:2]] or COMMANDS:
        app.command(cls=Command)(getattr(import_module(f"spcstream.cli.{name}"), name))
    try:
        app(prog_name="spcstream")
    except InputError as error:
        print("\n".join(map(printable, f"error: {error}".split("\n"))), file=sys.stderr)
        sys.exit(getattr(error, "exit_status", 2))


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"spcstream {version('spcstream')}")
        raise typer.Exit


def _about(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Statistical process control that keeps the false-alarm rate you chose."""
