"""Teltonika trackers: Codec 8 and 8E over TCP or TLS, and Codec JSON over MQTT."""
