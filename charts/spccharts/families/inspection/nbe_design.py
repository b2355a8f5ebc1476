"""From a request to an NBE plan's search, and from the plan to its stated figures."""

from typing import Annotated, Any, Literal

from scipy.special import betaincinv

from spccharts.contract.chart import Parameters
from spccharts.contract.fields import About, Natural, Probability, Real, Side
from spccharts.contract.task import DesignTask
from spccharts.errors import DesignError
from spccharts.families.inspection.plans import Plans, Search
from spccharts.families.inspection.waiting import Waiting


class Options(Parameters):
    delta: Annotated[Real | None, About("The change of p0 to find.", "p0")] = None
    s: Annotated[
        Natural | Literal["mid"], About("The first lot that the change affects, or mid.")
    ] = 1
    far0: Annotated[Probability | None, About("The false alarms per lot.", "1 / ARL0")] = None
    side: Annotated[
        Side, About("lower watches for more defects, upper for fewer, and both for either.")
    ] = "lower"
    max_fap: Annotated[
        Probability | None, About("A cap on the chance of a false alarm in a whole run.", "none")
    ] = None
    max_far_independent: Annotated[
        Probability | None,
        About("A cap on the false alarms per lot if defects are independent.", "none"),
    ] = None


def fraction(task: DesignTask) -> float:
    """p0 as set, else the history's share of defects."""
    if task.has("p0"):
        return float(task.get("p0"))
    defects, units = _tally(task)
    return defects / units


def search_for(task: DesignTask) -> tuple[Search, str]:
    """The search that the task asks for, and how p0 was found."""
    if not task.has("lot_size"):
        raise DesignError("nbe needs the number of units in a run: --set lot_size=...")
    p0, side, model = fraction(task), task.get("side", "lower"), task.get("model", "nh")
    delta = task.get("delta", -p0 / 2 if side == "upper" else min(p0, (1 - p0) / 2))
    if (
        not 0 < p0 + delta < 1
        or delta == 0
        or (side != "both" and (delta < 0) != (side == "upper"))
    ):
        raise DesignError(
            "delta must keep p0 + delta between 0 and 1; it is positive for the lower limit "
            "(more defects) and negative for side=upper (fewer)"
        )
    if task.has("m") and task.get("s", 1) != "mid" and task.get("s", 1) > task.get("m"):
        raise DesignError("s is the first lot after the shift, so it cannot exceed m")
    per_unit = task.every is not None and not task.has("far0")
    units_per_sample = task.history.sizes.mean() if per_unit and task.history else 1
    search = Search(
        model,
        task.get("lot_size"),
        p0,
        p0 + delta,
        task.get("s", 1),
        task.get("far0", 1 / (task.arl0 * units_per_sample)),
        side,
        **task.pick("max_fap", "max_far_independent", "m", "r"),
        per_unit=per_unit,
        p0_range=_plausible_range(task, side),
    )
    return search, "set by the user" if task.has("p0") else "defects over units"


def performance(task: DesignTask, search: Search, plan: Plans, p0: float) -> dict[str, Any]:
    r, first = int(plan.r[0]), plan.first_shifted_lot(search.s)
    far, independent = (float(plan.signal_chance(p0, model)[0]) for model in (plan.model, "nb"))
    figures = {
        "far": far,
        "fap": float(plan.run_chance(p0)[0]),
        "far_independent": independent,
        "fap_independent": float(plan.run_chance(p0, "nb")[0]),
        "centre": Waiting(plan.model, plan.units, p0).mean(r),
        "delta": search.p1 - p0,
        "s": first,
        "sp": float(plan.signal_chance(search.p1)[0]),
        "rsp": float(plan.run_chance(search.p1, first_lot=first)[0]),
        "anu": float(plan.released(search.p1, search.s)[0]),
    }
    calibrated = not task.pick("lcl", "ucl")
    nominal = search.rate_per_lot(plan.units) if calibrated else far
    if independent > nominal * 1.001:
        task.note(
            f"The rate of {nominal:.3g} false alarms a lot holds only if every lot has exactly "
            f"{Waiting('nh', plan.units, p0).defects} defects. If defects are independent it is "
            f"{independent:.3g}; cap that with --set max_far_independent={nominal:.3g}."
        )
    return figures | (
        {"far0": nominal, "guarantee": search.p0_range and task.guarantee} if calibrated else {}
    )


def _plausible_range(task: DesignTask, side: Side) -> tuple[float, float] | None:
    """Clopper and Pearson's bounds on an estimated p0, for the guarantee."""
    if task.has("p0") or not task.guarantee:
        return None
    defects, units = _tally(task)
    doubt = (1 - task.guarantee) / (2 if side == "both" else 1)
    low = betaincinv(defects, units - defects + 1, doubt)
    return float(low), float(betaincinv(defects + 1, units - defects, 1 - doubt))


def _tally(task: DesignTask) -> tuple[float, float]:
    history = task.need_history("p0")
    if (history.observed > history.sizes[history.present]).any():
        raise DesignError("a count in the history is above its size, so it is not pass/fail data")
    defects, units = float(history.observed.sum()), float(history.sizes[history.present].sum())
    if defects in (0, units):
        bound = betaincinv(1, units, 0.9)
        raise DesignError(
            f"{defects:,.0f} of the history's {units:,.0f} units are defective, which gives no "
            "fraction to test; give more history, or --set p0=..."
            + (f" (p0={bound:.3g} is a 90% upper bound)" if defects == 0 else "")
        )
    return defects, units
