"""`make bench`: speed and memory beside release 0.1 and the peers, all in one run."""
