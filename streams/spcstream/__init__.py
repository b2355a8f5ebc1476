"""Streaming statistical process control. The names in `__all__` are the public interface."""

from spcstream.design_files import load_designs, save_design
from spcstream.messages.events import AlarmEvent, DeadLetter, Point, Request
from spcstream.monitor import Monitor
from spcstream.reading import read
from spcstream.subscribing import alarms

__all__ = [
    "AlarmEvent",
    "DeadLetter",
    "Monitor",
    "Point",
    "Request",
    "alarms",
    "load_designs",
    "read",
    "save_design",
]
