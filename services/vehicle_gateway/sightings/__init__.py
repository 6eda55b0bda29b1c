"""What each device sent and what was made of it, for an installer and an operator. No call waits for any of it."""

from vehicle_gateway.sightings.notebook import Outcome, Sightings

__all__ = ["Outcome", "Sightings"]
