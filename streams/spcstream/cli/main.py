"""The list of commands, and the one place where a refusal becomes exit status 2."""

import io
import logging
import os
import sys
from importlib import import_module
from typing import Annotated

import typer

from spccharts import InputError
from spccharts.errors import printable

# Each is the function of that name in the module of that name.
COMMANDS = (
    "demo",
    "read",
    "design",
    "capability",
    "evaluate",
    "simulate",
    "monitor",
    "serve",
    "report",
    "notify",
    "keys",
    "backup",
    "topics",
    "doctor",
    "worker",
    "publish",
    "versions",
    "send",
    "command",
    "alarms",
)


def main() -> None:
    # The matrices are small, so BLAS threads cost more than they give.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    if isinstance(sys.stdout, io.TextIOWrapper):  # JSON is UTF-8, whatever the locale
        sys.stdout.reconfigure(encoding=None if sys.stdout.isatty() else "utf-8", errors="replace")
    for library in ("aiokafka", "faust", "mode"):  # they log every retry; we say what matters
        logging.getLogger(library).setLevel(logging.CRITICAL)
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_about)
    for name in [name for name in COMMANDS if [name] == sys.argv[1:2]] or COMMANDS:
        app.command()(getattr(import_module(f"spcstream.cli.{name}"), name))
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
