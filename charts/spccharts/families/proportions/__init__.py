"""Shewhart charts for proportions and rates."""
