"""The ways in which alarms reach other systems, a module each."""
