"""The server beside release 0.2 and InfluxDB."""
