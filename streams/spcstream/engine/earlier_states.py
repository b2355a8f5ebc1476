"""A stream's state as releases 0.1 and 0.2 saved it, brought into today's layout."""

from typing import Any

Saved = dict[str, Any]

_KEPT = "design", "chart", "observations", "state", "learns", "counter", "drops"
# For each part, its fields and the names that they had.
_MOVED = {
    "numbering": {"last": "seq", "first": "first_seq", "fingerprint": "first_print"},
    "timeline": {"latest": "time", "behind": "behind", "before_leap": "before_leap"},
    "presence": {"arrived": "arrived", "heard": "heard", "gaps": "gaps", "before_gaps": "read"},
    "alarms": {"shelved_until": "shelved_until", "widening": "widening"},
}


def upgraded(flat: Saved) -> Saved:
    saved = {name: flat[name] for name in _KEPT if name in flat}
    for part, names in _MOVED.items():
        saved[part] = {name: flat[old] for name, old in names.items() if old in flat}
    saved["alarms"]["open"] = [
        alarm | {"is_follow_up": key == "control on top"}
        for key, alarm in flat.get("alarms", {}).items()
    ]
    return saved
