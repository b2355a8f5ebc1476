"""Charts for counts of defects or events."""
