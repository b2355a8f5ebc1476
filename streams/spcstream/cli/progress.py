"""Progress on standard error, for work that turns out to take a while."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from spccharts.errors import printable

_PATIENCE = 1.0  # seconds of silence before and between lines in a log


@contextmanager
def progress_line(subject: str) -> Iterator[Callable[[str], None]]:
    """A function to call with what is being done: a spinner on a terminal, else sparse lines."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.text import Text

        with Console(stderr=True).status(Text(printable(subject))) as status:
            yield lambda step: status.update(Text(printable(f"{subject}: {step}")))
        return
    spoke = time.monotonic()

    def log(step: str) -> None:
        nonlocal spoke
        if time.monotonic() - spoke >= _PATIENCE:
            print(printable(f"{subject}: {step}"), file=sys.stderr)
            spoke = time.monotonic()

    yield log
