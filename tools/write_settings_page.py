"""Writes docs/settings.md from the descriptions that `spcstream charts` prints."""

from pathlib import Path

from spccharts.designing.reference import SHARED, Setting, own_settings, settings_of, shared_groups
from spccharts.registry import KINDS, chart_class

PAGE = Path(__file__).parent.parent / "docs" / "settings.md"

_INTRODUCTION = """<!-- tools/write_settings_page.py writes this page. -->
# Chart settings

These are all the names that `design --set NAME=VALUE` takes.
`spcstream charts KIND` prints the same for one chart.
A value that you set is used as it is, and the rest is estimated from the history or optimised.
[Choosing a chart](choosing.md) leads to the formulas. The settings of a server or a worker are in
[config/spcstream.toml](../config/spcstream.toml)."""


def table(settings: list[Setting]) -> str:
    rows = [f"| `{name}` | {meaning} | {default} |" for name, meaning, default in settings]
    return "\n".join(["| Setting | Meaning | Default |", "|---|---|---|", *rows])


def listed(kinds: list[str]) -> str:
    return ", ".join(f"`{kind}`" for kind in kinds)


def takers(title: str) -> str:
    kinds = [kind for kind in KINDS if title in shared_groups(kind)]
    if not (others := [kind for kind in KINDS if kind not in kinds]):
        return "Every chart takes these."
    if len(others) < len(kinds):
        return f"Every chart takes these, except {listed(others)}."
    return f"These are for {listed(kinds)}."


def page() -> str:
    parts = [_INTRODUCTION]
    for title, models in SHARED.items():
        parts += [f"## {title}", takers(title), table(settings_of(*models))]
    alike: dict[str, list[str]] = {}
    for kind in KINDS:
        alike.setdefault(table(own_settings(kind)), []).append(kind)
    for settings, kinds in alike.items():
        purposes = "\n".join(f"- `{kind}`: {chart_class(kind).purpose}" for kind in kinds)
        parts += [f"## {', '.join(kinds)}", purposes if kinds[1:] else chart_class(*kinds).purpose]
        parts.append(settings)
    return "\n\n".join(parts) + "\n"


if __name__ == "__main__":
    PAGE.write_text(page(), "utf-8")
