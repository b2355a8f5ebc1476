"""A stream's state as releases 0.1 and 0.2 saved it, brought into today's layout.

What 0.2 had widened is left behind, so that the stream sees again.
"""

from typing import Any

from spccharts.contract.results import CONTROL

Saved = dict[str, Any]

_KEPT = "design", "chart", "observations", "state", "learns", "counter", "drops"
# For each part, its fields and the names that they had.
_MOVED = {
    "numbering": {"last": "seq", "first": "first_seq", "fingerprint": "first_print"},
    "timeline": {"latest": "time", "behind": "behind", "before_leap": "before_leap"},
    "presence": {"arrived": "arrived", "heard": "heard", "gaps": "gaps", "before_gaps": "read"},
    "alarms": {"shelved_until": "shelved_until"},
}
_TOPICS = {"spread": "spread", "larger": "sizes", "smaller": "sizes"}  # by check


def upgraded(flat: Saved) -> Saved:
    saved = {name: flat[name] for name in _KEPT if name in flat}
    for part, names in _MOVED.items():
        saved[part] = {name: flat[old] for name, old in names.items() if old in flat}
    alarms = [_alarm(key, alarm) for key, alarm in flat.get("alarms", {}).items()]
    saved["alarms"]["open"] = alarms
    if any(each["raised"]["cause"] == CONTROL and not each["topic"] for each in alarms):
        saved["news"] = {"inherits_alarm": True}
    return saved


def _alarm(key: str, old: Saved) -> Saved:
    raised, topic = old["raised"], ""
    has_rules = old.get("episode") or key == "control on top"
    if has_rules and raised["chart"] != "individuals":  # whose moving range is no topic of its own
        topic = _TOPICS.get((raised["detail"] or {}).get("check", ""), "")
    kept = {name: old[name] for name in ("raised", "signals", "calm", "acknowledged")}
    return kept | {"topic": topic}
