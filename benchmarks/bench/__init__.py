"""`make bench`: speed and memory beside release 0.2 and the peers, all in one run."""
