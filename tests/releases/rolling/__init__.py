"""The parts of a rolling upgrade: replicas of either version, calls that keep coming, and the reckoning."""
