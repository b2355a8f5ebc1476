"""The formats of records from Kafka, MQTT and HTTP, a module each."""
