"""The list of commands, and the one place where a refusal becomes exit status 2."""

import os
import sys

import typer

from spccharts import InputError

app = typer.Typer(
    help="Statistical process control that keeps the false-alarm rate you chose.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

for command in ():
    app.command()(command)


def main() -> None:
    # The matrices are small, so BLAS threads cost more than they give.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        app(prog_name="spcstream")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2)
