"""A simulated occupant, who dials in over SIP beside the vehicle's MQTT call."""

from aacn_sim.occupant.phone import Occupant, Step, gateway_hop

__all__ = ["Occupant", "Step", "gateway_hop"]
