"""A simulated PSAP, and a way to watch the calls that it gets."""

from aacn_sim.psap.arrival import Arrival
from aacn_sim.psap.behaviour import Behaviour
from aacn_sim.psap.server import SimulatedPsap
from aacn_sim.psap.watch import watch_psap

__all__ = ["Arrival", "Behaviour", "SimulatedPsap", "watch_psap"]
