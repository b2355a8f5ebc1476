"""HTML from templates, with everything escaped unless it is marked as ours."""

from pathlib import Path
from typing import Any

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined

from spccharts import InputError
from spccharts.contract.fields import format_duration
from spccharts.designing.wording import catch_in_words, promise_in_words
from spcstream.engine.drops import in_words
from spcstream.messages.times import format_time
from spcstream.messages.versions import ORIGINS


def environment(package: str = "spcstream.reports") -> Environment:
    """A package's templates, beside those that every page shares."""
    loader = ChoiceLoader([PackageLoader(package), PackageLoader("spcstream.reports")])
    made = Environment(
        loader=loader,
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    made.filters |= {
        "promise": promise_in_words,
        "catch": catch_in_words,
        "duration": format_duration,
        "when": _when,
        "reason": _reason,
        "drops": in_words,
        "origin": ORIGINS.get,
    }
    return made


def _when(time: str | float | None) -> str:
    text = time if isinstance(time, str) else format_time(time)
    return (text or "")[:19].replace("T", " ")


def _reason(alarm: dict[str, Any]) -> str:
    """The message without the stream's name, for a place that shows that already."""
    reason: str = alarm["message"].removeprefix(f"{alarm['stream']}: ")
    return reason[:1].upper() + reason[1:]


def write_page(path: Path, template: str, **content: Any) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        environment().get_template(template).stream(**content).dump(str(path), "utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
