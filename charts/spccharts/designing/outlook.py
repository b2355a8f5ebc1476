"""What a design will catch, and the warnings that follow from that and from its history."""

import math
from typing import Any

from spccharts.contract.alarming import JUMP
from spccharts.contract.chart import Chart
from spccharts.contract.fields import rise_or_fall
from spccharts.contract.task import DesignTask
from spccharts.design_file import Design
from spccharts.designing import weakness
from spccharts.designing.phase1.findings import reason_to_hold_rate
from spccharts.designing.phase1.shape import robust_sd
from spccharts.designing.phase1.study import Study
from spccharts.designing.preparation import Prepared
from spccharts.designing.sensitivity import what_is_caught, what_is_caught_opposite
from spccharts.families.measurements.normal import NormalChart
from spccharts.registry import chart_class

WITHOUT_A_RATE = "class-limits", "constant", "unjudged"  # kinds

_TOO_LARGE = 8  # robust sd of the readings
_TOO_SLOW = 0.25  # of the points between false alarms


def outlook(
    made: Design, task: DesignTask, prepared: Prepared | None, study: Study | None, unit: str
) -> dict[str, Any]:
    """The design's `catches`, `weak` and `notes`. With modes, `study` is that of the main level."""
    if made.chart in WITHOUT_A_RATE:
        return {}
    chart, arl0 = made.changed(modes=None, stuck=None).build(), float(made.performance["arl0"])
    shift, points = what_is_caught(chart, arl0)
    change, weak = chart.change_in_words(shift, unit), None
    if prepared and study:
        misses = _planted_misses(made, prepared, unit)
        if not misses and (
            points > max(_TOO_SLOW * task.arl0, 12) or _is_large(shift, made, study)
        ):
            misses = f"it may miss anything less than {change}"
        if misses:
            could = not prepared.has_modes and (
                task.get("modes") is False or not made.phase1["why"] or bool(task.get("classic"))
            )
            cause, cure = weakness.cause_and_cure(prepared, study, could_have_modes=could)
            weak = {"misses": f"{misses[0].upper()}{misses[1:]}.", "cause": cause, "cure": cure}
            task.notes.insert(
                0, f"This design is weak, too wide to be of much use: {misses}. {cause} {cure}"
            )
    if (
        study
        and (reason := reason_to_hold_rate(study))
        and not (task.get("hold_rate") or task.get("classic"))
    ):
        task.note(f"{reason}. Expect more false alarms than stated, or add --set hold_rate=true.")
    catches = None
    if math.isfinite(points):
        catches = _catch(chart, shift, points, unit) | _other_side(made, chart, shift, points, unit)
    return {"catches": catches, "weak": weak, "notes": task.notes}


def _catch(chart: Chart, shift: float, points: float, unit: str) -> dict[str, Any]:
    return {"change": chart.change_in_words(shift, unit), "points": float(f"{points:.3g}")}


def _other_side(
    made: Design, chart: Chart, shift: float, points: float, unit: str
) -> dict[str, Any]:
    """What it catches there, or the side that it does not watch."""
    if (side := chart.watches()) != "both":
        return {"unwatched": chart.direction_in_words(-1 if side == "upper" else 1)} if side else {}
    is_normal = (
        len(made.model["scores"]) == 2
        if made.model
        else issubclass(chart_class(made.chart), NormalChart)
    )
    if is_normal:  # and so alike on both sides
        return {"opposite": _catch(chart, -shift, points, unit)}
    opposite = what_is_caught_opposite(chart, float(made.performance["arl0"]), shift)
    if opposite is None:
        return {"too_slow_for": chart.direction_in_words(-shift)}
    return {"opposite": _catch(chart, *opposite, unit)}


def _planted_misses(made: Design, prepared: Prepared, unit: str) -> str | None:
    chart, study = made.changed(stuck=None, limits=None).build(), Study(prepared.history)
    gauge = chart.gauge(JUMP)
    takes_steps = study.shape in ("values", "lists", "counts", "rates") and not study.is_binary
    if not (takes_steps and gauge and gauge.is_one_number and made.chart not in ("t", "g")):
        return None
    if not (found := weakness.steps_missed(chart, gauge, prepared)):
        return None
    return (
        f"planted in its own history, {rise_or_fall(found.size, unit)} for {weakness.LASTING} "
        f"readings went unseen {found.missed} times in {found.planted}"
    )


def _is_large(shift: float, made: Design, study: Study) -> bool:
    if study.history.measure != "value":
        return False
    change = abs(shift) * (made.model or made.parameters).get("sd", 0)
    return bool(change > _TOO_LARGE * max(robust_sd(study.history.observed), study.step))
