"""A server under seeded faults, against a replay that met none."""
