"""Streaming statistical process control. The names in `__all__` are the public interface."""

from spcstream.api.alarms import alarms
from spcstream.api.monitor import Monitor
from spcstream.api.read import read
from spcstream.api.replay import replay
from spcstream.design_files import load_designs, save_design
from spcstream.messages.events import AlarmEvent, DeadLetter, Point, Request

__all__ = [
    "AlarmEvent",
    "DeadLetter",
    "Monitor",
    "Point",
    "Request",
    "alarms",
    "load_designs",
    "read",
    "replay",
    "save_design",
]
