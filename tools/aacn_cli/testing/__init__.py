"""What a test of somebody's own gets from the pytest fixtures: a device, the operator's desk and the PSAP."""
