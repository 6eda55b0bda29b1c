"""The ways in which a simulated PSAP can take a call."""

from dataclasses import dataclass
from enum import StrEnum

SLOW_S = 5.0
BUSY_FOR_S = 30


class Behaviour(StrEnum):
    NORMAL = "normal"
    SLOW = "slow"
    """Takes the call after a delay."""
    BUSY = "busy"
    """HTTP 503 or SIP 486, with Retry-After."""
    LEGACY = "legacy"
    """Takes no data: HTTP 415, and a SIP call is answered without an acknowledgement, listened to and confirmed."""
    HANGING = "hanging"
    """Keeps the connection and never answers."""
    DEAD = "dead"
    """Drops the connection."""
    UNAVAILABLE = "unavailable"
    """HTTP 503 or SIP 480, with no word on when to try again."""

    # The rest concern only SIP, and leave the webhook normal.
    RINGING = "ringing"
    """Rings (180) before it takes the call."""
    QUEUED = "queued"
    """Queues the call (182) before it takes it."""
    REFUSES_DATA = "refuses-data"
    """Answers 404 to an INVITE with data, and listens to a plain call."""
    IGNORES_DATA = "ignores-data"
    """Does not answer an INVITE with data, and listens to a plain call."""
    DEAF = "deaf"
    """Answers with an RTP port on which nobody listens."""
    HOLD = "hold"
    """Puts the call on hold once the speech has begun, and comes back to listen."""
    G729 = "g729"
    """Offers only G.729 once the speech has begun, and listens on."""
    VIDEO = "video"
    """Adds a video line once the speech has begun, and listens on."""
    EARLY_SDP = "early-sdp"
    """Gives its SDP only in a reliable 183, and listens."""
    REDIRECT = "redirect"
    """Answers 302, which leads to the second desk."""
    TRANSFER = "transfer"
    """Passes the call to the second desk by REFER once the speech has begun."""
    REFUSES_UPDATES = "refuses-updates"
    """Takes a call's data, but follows its 200 to an update with received="false", and listens."""
    OTHER_PORT = "other-port"
    """Takes the call, but over UDP it answers from a port that was not called."""
    HANGS_UP = "hangs-up"
    """Hangs up once the speech has begun."""


@dataclass(frozen=True)
class Pace:
    """How long the call taker takes over things."""

    ring_s: float = 14
    queue_s: float = 45
    hold_s: float = 10
    pause_s: float = 2
    """This much silence after speech is taken for the pause in which a key is due. A full stop is far shorter."""
