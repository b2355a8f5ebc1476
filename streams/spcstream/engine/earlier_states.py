"""A stream's state as releases 0.1 and 0.2 saved it, brought into today's layout."""

from typing import Any

Saved = dict[str, Any]


def upgraded(flat: Saved) -> Saved:
    alarms = {
        "open": [
            alarm | {"is_follow_up": key == "control on top"}
            for key, alarm in flat.get("alarms", {}).items()
        ],
        "shelved_until": flat.get("shelved_until"),
        "widening": flat.get("widening"),
    }
    return {n: part for n, part in flat.items() if n not in (*alarms, "alarms")} | {
        "alarm_state": alarms
    }
