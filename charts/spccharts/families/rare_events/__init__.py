"""Charts for events that are too rare to count by the sample."""
