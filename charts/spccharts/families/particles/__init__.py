"""Charts for particle counts in size bins, and cleanroom limits."""
