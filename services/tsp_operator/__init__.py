"""Keeps incidents, and filters Table 8 down to Table 7."""
