"""Judges from RF detector traces whether a crashed vehicle called (NHTSA DOT HS 812 729, section VI)."""
