"""The fault campaign: `make faults`. docs/reliability.md has its results."""
