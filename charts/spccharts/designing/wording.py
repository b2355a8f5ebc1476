"""A design's promises in plain words."""

from functools import partial
from typing import Any

from spccharts.contract.fields import format_duration
from spccharts.design_file import Design
from spccharts.registry import chart_class


def promise_in_words(design: Design) -> str:
    figures = design.performance
    if design.chart == "unjudged":
        return "Nothing is judged in this state."
    if design.chart == "constant":
        return "False alarms: none, as long as the reading stays as it was."
    if "fap" in figures:
        return (
            f"False alarms: {figures['far']:.2%} a lot and {figures['fap']:.1%} a run; if defects "
            f"are independent, {figures['far_independent']:.2%} and {figures['fap_independent']:.1%}."
        )
    if "ats0" in figures:
        name, unit = "ats0", design.parameters.get("time_unit")
        every = partial(_every, noun="time units", seconds=unit)
    else:
        name, every = "arl0", partial(_every, noun="points", seconds=design.phase1.get("interval"))
    expected = every(float(figures[name]))
    if name == "ats0":
        expected += f", or {_every(float(figures['arl0']), 'points', None)},"
    if figures.get("arl0_is_least") and name == "arl0":
        if not figures.get("guarantee"):
            return f"False alarms: at most {expected}, if the model is right."
        target = every(figures["arl0_target"])
        return f"False alarms: at most {target} with {figures['guarantee']:.0%} confidence."
    if not figures.get("guarantee"):
        words = f"False alarms: {expected} on average{', if the estimates are exact' * _estimated(design)}."
        if unlucky := figures.get("arl0_unlucky"):
            words += f" There is a 10% chance that their error makes it {every(float(unlucky))} or worse."
        return words
    target = every(figures[f"{name}_target"] * (1 - figures.get("tolerance", 0)))
    return (
        f"False alarms: at most {target} with {figures['guarantee']:.0%} confidence; "
        f"{expected} if the estimates are exact."
    )


def catch_in_words(design: Design) -> str | None:
    if not (catches := design.catches):
        return None
    words = f"it will catch {_how_soon(design, catches)}"
    if design.modes:
        level = next(each["level"] for each in design.modes["levels"] if "chart" not in each)
        words = f"at the level of {level:.5g} {words}"
    if opposite := catches.get("opposite"):
        is_alike = opposite["points"] == catches["points"]
        words += (
            f", and {opposite['change']} as soon"
            if is_alike
            else f", and {_how_soon(design, opposite)}"
        )
    if unwatched := catches.get("unwatched"):
        words += f". It does not watch for {unwatched}"
    if slow := catches.get("too_slow_for"):
        words += f". It is slow to find {slow}, if it ever does"
    return f"{words[0].upper()}{words[1:]}."


def _how_soon(design: Design, catch: dict[str, Any]) -> str:
    points, interval = catch["points"], design.phase1.get("interval")
    noun = "sample" if chart_class(design.chart).point_per_sample else "lot"
    soon = f"{points:.0f} {noun}{'s' * (round(points) != 1)}"
    if interval and noun == "sample":
        soon = f"{format_duration(round(points) * interval)} ({soon})"
    return f"{catch['change']} in about {soon}"


def capability_in_words(design: Design) -> str | None:
    """That of its history, or else what its own mean and sd give."""
    if found := design.phase1.get("capability"):
        return indices_in_words(found)
    known = design.model or design.parameters
    if (
        design.modes
        or not (design.limits and isinstance(known.get("sd"), float))
        or known.get("takes", "value") != "value"
    ):
        return None
    from spccharts.designing.capability import indices

    mean, reach = known["mean"], 3 * known["sd"]
    both = indices(
        design.limits.get("lsl"), design.limits.get("usl"), mean - reach, mean, mean + reach
    )
    named = ", ".join(
        f"{name} {x:.2f}" for name, x in zip(("Cp", "Cpk"), both, strict=True) if x is not None
    )
    return f"Capability, by the design's mean and sd: {named}."


def indices_in_words(found: dict[str, Any]) -> str:
    named = [
        f"{name.capitalize()} {found[name]:.2f}"
        + (" ({:.2f} to {:.2f})".format(*found["intervals"][name]) if name.endswith("k") else "")
        for name in ("cp", "cpk", "pp", "ppk")
        if found[name] is not None
    ]
    words = f"Capability: {', '.join(named)}."
    if percentile := found["percentile"]:
        words += f" The values are not normal; by percentiles, Ppk is {percentile['ppk']:.2f}."
    if not found["stable"]:
        return f"{words} The process was not stable, so these predict little."
    wanders: bool = found["sd_overall"] > 1.5 * found["sd_within"]
    return words + " Its level moves about, so go by Ppk and not by Cpk." * wanders


def _estimated(design: Design) -> bool:
    return bool(design.phase1.get("checksum") or "m" in design.parameters)


def _every(amount: float, noun: str, seconds: float | None) -> str:
    if amount > 1e12:
        return "practically none"
    return f"one in {amount:,.0f} {noun}" + (
        f" ({format_duration(amount * seconds)})" if seconds else ""
    )
