"""Observations in; points, alarms, requests and state out. No I/O and no clock."""
