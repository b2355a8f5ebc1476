"""What is new in a stream that has left its design. A chart sees; this decides what to announce.

Start at `announcer.py`, which tracks every reading and hands the few that stand out to
`departures.py`. That asks the three rules: `jumps.py`, `levels.py` and `spreads.py`.
"""
