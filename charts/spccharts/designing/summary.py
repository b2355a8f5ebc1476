"""A design as a few lines of text: first what its user must know, and last how it works."""

import textwrap
from collections.abc import Sequence
from typing import Any

from spccharts.design_file import Design
from spccharts.designing.wording import capability_in_words, catch_in_words, promise_in_words
from spccharts.errors import printable

_WIDTH = 100


def summary(design: Design, *, figures: bool = True, next_steps: Sequence[str] = ()) -> str:
    """`next_steps` are lines that are not wrapped, since they may hold commands."""
    said = [
        *(_history(design.phase1) if figures and design.chart != "unjudged" else ()),
        catch_in_words(design),
    ]
    said += [promise_in_words(design), capability_in_words(design)]
    said += [f"Note: {note}" for note in design.notes]
    why = design.phase1.get("why")
    details = [why and f"Chosen because {why}.", design.build().describe()]
    if figures:
        details += [f"Parameters: {_pairs(design.parameters)}"]
        details += [f"Performance: {_pairs(design.performance)}"]
    lines = [f"{design.label}: {design.chart} chart, design {design.id}", *_wrapped(said)]
    lines += [f"  {step}" for step in next_steps] + [""] * figures + _wrapped(details)
    return "\n".join(map(printable, lines))


def _history(phase1: dict[str, Any]) -> list[str]:
    if "findings" not in phase1:
        return []
    findings = phase1["findings"] or ["Nothing speaks against a stable, independent process."]
    # A finding tells of what happened once.
    left_out = [
        str(e["row"])
        for e in phase1["exclusions"]
        if e["reason"] not in ("warm-up", "trip", "code")
    ]
    if left_out:
        findings = [*findings, f"Rows left out: {', '.join(left_out)}."]
    return [
        f"History: {phase1['used']:,} samples, {phase1['gaps']:,} gaps.",
        *(f"- {f}" for f in findings),
    ]


def _wrapped(paragraphs: list[Any]) -> list[str]:
    indents: dict[str, Any] = {
        "initial_indent": "  ",
        "subsequent_indent": "    ",
        "break_on_hyphens": False,
    }
    return [line for each in paragraphs if each for line in textwrap.wrap(each, _WIDTH, **indents)]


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
