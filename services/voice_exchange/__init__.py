"""Carries the audio of voice calls: one room an incident, in which each party hears the others."""
