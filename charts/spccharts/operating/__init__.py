"""A machine that is not always doing the same thing.

A state is told: `states.py` says by what. A mode is a level that is recognised from the readings:
`mode_tracker.py` does that, and `modes.py` gives each mode its own chart.
"""
