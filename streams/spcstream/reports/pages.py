"""HTML from templates, with everything escaped unless it is marked as ours."""

from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from spccharts import InputError
from spccharts.wording import promise_in_words

templates = Environment(
    loader=PackageLoader("spcstream.reports"),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
)
templates.filters["promise"] = promise_in_words


def write_page(path: Path, template: str, **content: Any) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        templates.get_template(template).stream(**content).dump(str(path), "utf-8")
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
