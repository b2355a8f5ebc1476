"""The engine in one process, with SQLite, MQTT and webhooks."""
