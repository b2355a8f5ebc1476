"""HTML from templates, with everything escaped unless it is marked as ours."""

import math
from collections.abc import Iterable
from datetime import datetime
from functools import cache, partial
from importlib.metadata import distribution
from pathlib import Path
from typing import Any
from urllib.parse import quote

from jinja2 import ChoiceLoader, Environment, PackageLoader, StrictUndefined, pass_context
from jinja2.runtime import Context
from markupsafe import Markup

from spccharts import InputError
from spccharts.contract.fields import format_duration, zone_named
from spccharts.designing.wording import capability_in_words, catch_in_words, promise_in_words
from spcstream.engine.drops import in_words
from spcstream.messages.links import chart_address
from spcstream.messages.times import parse_time
from spcstream.messages.versions import ORIGINS
from spcstream.reports.capability_report import histogram, tables
from spcstream.reports.failures import Failure, guarded
from spcstream.reports.figures import as_html

STATIC = Path(__file__).parent / "static"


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
        "capability": capability_in_words,
        "capability_tables": tables,
        "histogram": histogram,
        "chart": as_html,
        "chart_address": lambda alarm: chart_address(
            alarm["raised"]["stream"], alarm["raised"]["time"]
        ),
        "quoted": partial(quote, safe=""),
        "count": _count,
        "roughly": lambda amount: f"about {amount:,.0f}" if amount >= 0.95 else "less than 1",
        "share": _share,
        "ago": lambda seconds: f"{format_duration(round(max(seconds, 0)))} ago",
    }
    made.tests["failure"] = lambda shown: isinstance(shown, Failure)
    made.globals |= {"chart_scripts": _chart_scripts, "guarded": guarded}
    return made


def plotly_script() -> bytes:
    """Its package carries it, so that nothing is fetched."""
    return Path(
        str(distribution("plotly").locate_file("plotly/package_data/plotly.min.js"))
    ).read_bytes()


@cache
def _chart_scripts(*, inline: bool) -> Markup:
    if inline:
        scripts = plotly_script().decode(), (STATIC / "charts.js").read_text("utf-8")
        return Markup("".join(f"<script>{script}</script>" for script in scripts))
    addresses = f"/plotly.js?{distribution('plotly').version}", "/drawing/charts.js"
    return Markup().join(
        Markup('<script src="{}" defer></script>').format(each) for each in addresses
    )


@pass_context
def _when(context: Context, time: str | float | None) -> str:
    """In the page's `zone`."""
    if time is None:
        return ""
    zone = zone_named(context.get("zone", "UTC"))
    return f"{datetime.fromtimestamp(parse_time(time), zone):%Y-%m-%d %H:%M:%S}"


def _count(amount: float, noun: str = "") -> str:
    return f"{amount:,.0f}" + f" {noun}{'s' * (amount != 1)}" * bool(noun)


def _share(share: float) -> str:
    """Rounded down, so that only all is 100%."""
    return "100%" if share >= 1 else f"{math.floor(share * 1e4) / 100:.2f}%"


def _reason(alarm: dict[str, Any]) -> str:
    """The message without the stream's name, for a place that shows that already."""
    reason: str = alarm["message"].removeprefix(f"{alarm['stream']}: ")
    return reason[:1].upper() + reason[1:]


def write_page(path: Path, template: str, **content: Any) -> None:
    write_file(path, environment().get_template(template).generate(**content))


def write_file(path: Path, parts: Iterable[str]) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("w", encoding="utf-8") as file:
            file.writelines(parts)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
