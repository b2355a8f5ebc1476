"""Addresses within the dashboard."""

from urllib.parse import urlencode

from spcstream.messages.times import parse_time


def chart_address(stream: str, time: str | float | None) -> str:
    """The stream's page, with its chart around that time if there is one."""
    around = {"at": f"{parse_time(time):.3f}"} if time else {}
    return f"/stream?{urlencode({'name': stream, **around})}"
