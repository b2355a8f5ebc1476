"""A design's false-alarm promise in plain words."""

from spccharts.design_file import Design
from spccharts.fields import format_duration


def promise_in_words(design: Design) -> str:
    figures = design.performance
    if "fap" in figures:
        return (
            f"False alarms: {figures['far']:.2%} a lot and {figures['fap']:.1%} a run; if defects "
            f"are independent, {figures['far_independent']:.2%} and {figures['fap_independent']:.1%}."
        )
    interval = design.phase1.get("interval")
    expected = _every(float(figures["arl0"]), interval)
    if not figures.get("guarantee"):
        return f"False alarms: {expected} on average."
    return (
        f"False alarms: at most {_every(figures['arl0_target'], interval)} with "
        f"{figures['guarantee']:.0%} confidence; {expected} if the estimates are exact."
    )


def _every(points: float, interval: float | None) -> str:
    if points > 1e12:
        return "practically none"
    time = f" ({format_duration(points * interval)})" if interval else ""
    return f"one in {points:,.0f} points{time}"
