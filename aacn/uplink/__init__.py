"""The vehicle's side of the protocol: a call is resent until the gateway has answered it."""

from aacn.uplink.connection import Uplink
from aacn.uplink.resend import Call, ResendSchedule

__all__ = ["Call", "ResendSchedule", "Uplink"]
