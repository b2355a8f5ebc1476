"""How far the learning streams are, for people."""

from typing import Any

from spccharts.contract.fields import format_duration
from spcstream.design_choices import FEWEST, Learning, Period
from spcstream.store.learners import Learner
from spcstream.store.queries import Queries


def progress(learner: Learner, length: int | Period) -> float:
    """The share of its learning that is done, as far as the store's tallies tell."""
    if isinstance(length, Period):
        return min((learner.latest - learner.earliest) / length.seconds, learner.readings / FEWEST)
    return learner.readings / length


def standings(
    queries: Queries, learning: Learning, streams: list[str] | None
) -> dict[str, list[dict[str, Any]]]:
    """By stream, one for each state that it is learning."""
    found: dict[str, list[dict[str, Any]]] = {}
    for each in queries.learners(streams):
        rule = learning.rule_for(each.stream)
        status = "waiting" if each.proposal else "failed" if each.failure else "learning"
        known = {
            n: getattr(each, n) for n in ("stream", "state", "readings", "failure", "proposal")
        }
        message = _in_words(each, rule.length if rule else None)
        found.setdefault(each.stream, []).append(known | {"status": status, "message": message})
    return found


def _in_words(learner: Learner, length: int | Period | None) -> str:
    kept = f"{learner.readings:,} reading{'s' * (learner.readings != 1)}"
    if learner.proposal:
        return "A design has been learned, and waits for approval."
    if learner.failure:
        return f"No design yet: {learner.failure.rstrip('.')}. It is tried again at {learner.due:,} readings."
    if length is None:
        return f"{kept} so far. This server has no rule to design it by."
    if progress(learner, length) >= 1 and learner.readings >= learner.due:
        return f"{kept} are kept, and a design is being made."
    if isinstance(length, Period):
        passed = format_duration(min(learner.latest - learner.earliest, length.seconds))
        return f"{passed} of {format_duration(length.seconds)} learned, with {kept}."
    return f"{learner.readings:,} of {max(length, learner.due):,} readings learned."
