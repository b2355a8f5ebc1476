"""How a stream stands against its design, whether or not an alarm is open."""

from typing import Any

from spccharts.news.tolerance import tolerance_in_words
from spcstream.engine.catalog import ActiveDesign
from spcstream.engine.stream_state import StreamState
from spcstream.messages.times import format_time

Condition = dict[str, Any]  # with `drift` and `tolerates`, as far as it has those


def condition_of(known: StreamState, active: ActiveDesign) -> Condition:
    """It is empty for a stream that lies within its design, and tolerates nothing."""
    condition: Condition = {}
    if known.design != active.id:
        return condition
    if drift := active.announcer.drift(known.news):
        condition["drift"] = drift | {"since": format_time(drift["since"])}
    if known.tolerated:
        condition["tolerates"] = tolerance_in_words(active.announcer.gauge, known.tolerated)
    return condition
