"""How a stream stands against its design, whether or not an alarm is open."""

from typing import Any

from spccharts.news.tolerance import tolerance_in_words
from spcstream.engine.catalog import ActiveDesign
from spcstream.engine.stream_state import StreamState
from spcstream.messages.times import format_time

Condition = dict[str, Any]  # with `drift` and `tolerates`, as far as it has those

_LASTING = 3  # signals


def condition_of(known: StreamState, active: ActiveDesign) -> Condition:
    """It is empty for a stream that lies within its design, and tolerates nothing."""
    condition: Condition = {}
    if known.design != active.id:
        return condition
    if drift := active.announcer.drift(known.news):
        condition["drift"] = drift | {"since": format_time(drift["since"])}
    elif lasting := [each for each in known.alarms.open if each.topic and each.signals >= _LASTING]:
        raised = lasting[0].raised  # of a check that has no level, such as that of the size mix
        message = raised.message.removeprefix(f"{raised.stream}: ").removesuffix(".")
        figures = dict.fromkeys(("level", "usual", "distance", "spread"))
        condition["drift"] = {
            "since": raised.time,
            "observation": raised.observation,
            **figures,
            "message": message,
        }
    if known.tolerated:
        condition["tolerates"] = tolerance_in_words(active.announcer.gauge, known.tolerated)
    return condition
