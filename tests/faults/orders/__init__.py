"""A state machine that puts the real gateway, scorer, operator and bridge through every order of events."""
