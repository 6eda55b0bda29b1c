"""Teltonika trackers: Codec 8, 8E and 16 over TCP or TLS, and Codec JSON over MQTT."""
