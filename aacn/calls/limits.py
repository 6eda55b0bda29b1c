"""The most that a crash can hold, whether a device, a table or an operator says so."""

MAX_OCCUPANTS = 100
MAX_AGE = 120
MAX_DELTA_V = {"kmh": 300, "mph": 186}
