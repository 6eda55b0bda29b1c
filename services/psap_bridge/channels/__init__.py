"""The ways to reach a PSAP."""
