"""MQTT messages to readings, as device profiles describe them."""
