"""From a history to a design."""
