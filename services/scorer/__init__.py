"""Adds injury risk to each crash. Stateless."""
