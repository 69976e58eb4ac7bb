"""The outside world coming in: MQTT, device profiles, files and weather."""
