"""Judges from RF detector traces whether a crashed vehicle called: section VI of NHTSA's 2019 report. Needs the extra `rf`."""
