"""Traces that arrive over MQTT while they are recorded."""
