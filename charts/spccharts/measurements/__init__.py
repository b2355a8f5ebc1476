"""Charts for measured values."""
