"""A design as a few lines for the terminal."""

import textwrap
from typing import Any

from spccharts import Design
from spccharts.designing.wording import catch_in_words, promise_in_words
from spccharts.errors import printable

_WIDTH = 100


def summary(design: Design, *, figures: bool = True) -> str:
    phase1, paragraphs = design.phase1, []
    if figures and "findings" in phase1:
        findings = phase1["findings"] or ["Nothing speaks against a stable, independent process."]
        paragraphs += [f"History: {phase1['used']:,} samples, {phase1['gaps']:,} gaps."]
        paragraphs += [f"- {finding}" for finding in findings]
        if left_out := [str(each["row"]) for each in phase1["exclusions"]]:
            paragraphs.append(f"- Rows left out: {', '.join(left_out)}.")
    if phase1.get("why"):
        paragraphs.append(f"Chosen because {phase1['why']}.")
    paragraphs += [design.build().describe(), promise_in_words(design)]
    paragraphs += filter(None, [catch_in_words(design)])
    if figures:
        paragraphs.append(f"Parameters: {_pairs(design.parameters)}")
        paragraphs.append(f"Performance: {_pairs(design.performance)}")
    paragraphs += [f"Note: {note}" for note in design.notes]
    lines = [f"{design.label}: {design.chart} chart, design {design.id}"]
    for paragraph in paragraphs:
        lines += textwrap.wrap(paragraph, _WIDTH, initial_indent="  ", subsequent_indent="    ")
    return "\n".join(map(printable, lines))


def _pairs(figures: dict[str, Any]) -> str:
    return ", ".join(
        f"{name}={_short(part)}" for name, part in figures.items() if part not in (None, [])
    )


def _short(part: Any) -> str:
    if isinstance(part, dict):
        return f"({_pairs(part)})"
    if isinstance(part, list):
        return ",".join(map(_short, part)) if len(part) <= 8 else f"({len(part)} numbers)"
    return f"{part:.7g}" if isinstance(part, float) else str(part)
