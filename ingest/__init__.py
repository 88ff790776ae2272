"""Data sources: MQTT, logger files and the simulator."""
