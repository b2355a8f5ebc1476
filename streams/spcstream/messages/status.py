"""A stream's status: one word for whether it is watched, and sound."""

from typing import Literal

Status = Literal["ok", "learning", "alarm", "drifted", "weak", "silent", "idle", "shelved"]


def status_of(
    *,
    is_shelved: bool,
    is_silent: bool,
    has_grave_alarm: bool,
    is_drifted: bool,
    has_alarm: bool,
    is_learning: bool,
    is_weak: bool,
    is_idle: bool,
) -> Status:
    """The first that holds. An alarm is grave if it is of any cause but `control` and `no-data`."""
    ranked: list[tuple[Status, bool]] = [
        ("shelved", is_shelved),
        ("silent", is_silent),
        ("alarm", has_grave_alarm),
        ("drifted", is_drifted),
        ("alarm", has_alarm),
        ("learning", is_learning),
        ("weak", is_weak),
        ("idle", is_idle),
    ]
    return next((status for status, holds in ranked if holds), "ok")
