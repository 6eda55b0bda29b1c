"""Queclink trackers: @Track in ASCII over TCP."""
