"""A simulated vehicle: a scenario's pulse goes through a restraint controller, onto CAN, to the on-board unit."""
