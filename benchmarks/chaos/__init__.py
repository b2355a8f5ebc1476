"""Workers and brokers under seeded faults, against an offline replay."""
