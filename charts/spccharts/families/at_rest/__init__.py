"""Charts for the states in which a process does not run."""
