"""Simulated vehicles and a simulated PSAP."""
