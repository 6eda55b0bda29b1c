"""The on-board unit: it listens to a vehicle's CAN bus, and calls when there is a crash. Needs the extra `can`."""
