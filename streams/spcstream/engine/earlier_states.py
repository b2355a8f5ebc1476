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
    saved["design_state"] = flat.get("state")
    for part, names in _MOVED.items():
        saved[part] = {name: flat[old] for name, old in names.items() if old in flat}
    alarms = [_alarm(key, alarm) for key, alarm in flat.get("alarms", {}).items()]
    saved["alarms"]["open"] = alarms
    if any(each["raised"]["cause"] == CONTROL and not each["topic"] for each in alarms):
        saved["news"] = {"inherits_alarm": True}
    # So that they can still get a verdict. Release 0.1's designs learn nothing from one.
    ruled = [old["raised"] for key, old in flat.get("alarms", {}).items() if _has_rules(key, old)]
    if ruled:
        past: list[Any] = [[each["id"], each["design"], {}] for each in ruled]
        saved["alarms"]["verdicts"] = {"past": past, "main": ruled[-1]["id"]}
    return saved


def _has_rules(key: str, old: Saved) -> bool:
    return bool(old.get("episode")) or key == "control on top"


def _alarm(key: str, old: Saved) -> Saved:
    raised, topic = old["raised"], ""
    # The moving range of an individuals chart is no topic of its own.
    if _has_rules(key, old) and raised["chart"] != "individuals":
        topic = _TOPICS.get((raised["detail"] or {}).get("check", ""), "")
    kept = {name: old[name] for name in ("raised", "signals", "calm", "acknowledged")}
    return kept | {"topic": topic}
