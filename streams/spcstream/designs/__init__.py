"""Designs while the server runs: from kept readings, by learning, and from the designs folder."""
