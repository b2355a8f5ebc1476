"""The ways in, apart from Kafka and HTTP."""
