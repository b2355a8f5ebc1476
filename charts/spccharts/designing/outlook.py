"""What a design will catch, and the warnings that follow from that and from its history."""

import math
from typing import Any

from spccharts.contract.task import DesignTask
from spccharts.design_file import Design
from spccharts.designing.phase1.findings import reason_to_hold_rate
from spccharts.designing.phase1.shape import robust_sd
from spccharts.designing.phase1.study import Study
from spccharts.designing.sensitivity import what_is_caught

_TOO_LARGE = 8  # robust sd of the readings
_TOO_SLOW = 0.25  # of the points between false alarms


def outlook(
    made: Design, task: DesignTask, study: Study | None, unit: str | None
) -> dict[str, Any]:
    """The design's `catches` and `notes`."""
    if made.chart == "class-limits":
        return {}
    chart = made.build()
    shift, points = what_is_caught(chart, float(made.performance["arl0"]))
    change = chart.change_in_words(shift, f" {unit}" if unit else "")
    if study and (points > max(_TOO_SLOW * task.arl0, 12) or _is_large(shift, made, study)):
        task.note(
            f"This design is too wide to be of much use: it may miss anything less than {change}. "
            "Leave out wild values, give more history, or accept more false alarms."
        )
    if (
        study
        and (reason := reason_to_hold_rate(study))
        and not (task.get("hold_rate") or task.get("classic"))
    ):
        task.note(f"{reason}. Expect more false alarms than stated, or add --set hold_rate=true.")
    catches = (
        {"change": change, "points": float(f"{points:.3g}")} if math.isfinite(points) else None
    )
    return {"catches": catches, "notes": task.notes}


def _is_large(shift: float, made: Design, study: Study) -> bool:
    if study.history.measure != "value":
        return False
    change = abs(shift) * (made.model or made.parameters).get("sd", 0)
    return bool(change > _TOO_LARGE * max(robust_sd(study.history.observed), study.step))
