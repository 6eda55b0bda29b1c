"""What was seen of a PSAP in one test call."""

from dataclasses import dataclass, field


@dataclass
class Evidence:
    delivered: bool = False
    reason: str = ""
    """Why the first message was not delivered."""
    state: str = "no answer yet"
    cut_short: str = ""
    """Why we ended the call before it was over."""
    reached: bool = False
    status: int = 0
    """The last final response to the call."""
    acknowledged: set[int] = field(default_factory=set)
    objected: set[int] = field(default_factory=set)
    """Revisions whose data it said that it has, or could not read."""
    update_sent: bool = False
    update_delivered: bool = False
    update_reason: str = ""

    # The rest concern only SIP.
    data_status: int | None = None
    """The last response to an INVITE with data: 0 for silence, and None if none was sent."""
    plain_answered: bool = False
    spoken: set[int] = field(default_factory=set)
    """Revisions for which the bridge turned to speech."""
    key: str = ""
    audio_came: bool = False
    sent_on_to: str = ""
