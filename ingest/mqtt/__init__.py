"""MQTT: subscribing, decoding and publishing."""
