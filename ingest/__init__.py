"""Ways in: MQTT, logger files and the simulator."""
