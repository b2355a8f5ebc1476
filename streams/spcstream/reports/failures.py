"""One stream's failure is shown in its own place, so that the page round it still comes."""

import logging
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeVar

from markupsafe import Markup

log = logging.getLogger(__name__)

Result = TypeVar("Result")

_MOST_SAID = 200  # characters


@dataclass(frozen=True)
class Failure:
    stream: str
    reason: str

    def __html__(self) -> Markup:
        return Markup('<p class="note">This cannot be shown, as {}.</p>').format(self.reason)


def attempt(stream: str, work: Callable[[], Result]) -> Result | Failure:
    try:
        return work()
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"[:_MOST_SAID]
        place = traceback.extract_tb(error.__traceback__)[-1]
        _log_once(f"{stream!r} cannot be shown: {cause!r} in {place.filename}:{place.lineno}")
        return Failure(stream, f"the readings or the design of {stream} gave an error ({cause})")


def guarded(stream: str, caller: Callable[[], Markup]) -> Markup:
    """For a template's `{% call guarded(name) %}`."""
    return Markup(attempt(stream, caller))


@lru_cache(maxsize=1000)  # an open page asks again every few seconds
def _log_once(line: str) -> None:
    log.error("%s", line)
