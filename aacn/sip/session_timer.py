"""Session timers (RFC 4028): who refreshes a long call, and how often. No I/O and no clock."""

from dataclasses import dataclass

from aacn.sip.message import Headers, SipMessage, parameter

# The RFC's least is 90 s. A peer that asks for less gets it, since refusing would risk the call.
SHORTEST_S = 2
LONGEST_S = 86_400


@dataclass(frozen=True)
class SessionTimer:
    interval_s: int
    ours: bool
    """Whether we are the one to refresh."""

    @classmethod
    def granted_by(cls, response: SipMessage) -> "SessionTimer | None":
        """From the 2xx to our INVITE or UPDATE."""
        interval_s = seconds(response, "Session-Expires")
        return cls(interval_s, _refresher(response) != "uas") if interval_s else None

    @classmethod
    def asked_by(cls, request: SipMessage) -> "SessionTimer | None":
        """From the peer's INVITE or UPDATE. If only a proxy asked for it, the peer cannot refresh (section 9)."""
        interval_s = seconds(request, "Session-Expires")
        return cls(interval_s, _refresher(request) == "uas" or not _supports(request)) if interval_s else None

    @property
    def due_after_s(self) -> float:
        """When to refresh or, if that is the peer's job, to end a call that it has not refreshed (section 10)."""
        return self.interval_s / 2 if self.ours else self.interval_s - min(32, self.interval_s / 3)

    def for_request(self) -> Headers:
        return [("Session-Expires", f"{self.interval_s};refresher={'uac' if self.ours else 'uas'}")]

    def for_response(self, request: SipMessage) -> Headers:
        expires = ("Session-Expires", f"{self.interval_s};refresher={'uas' if self.ours else 'uac'}")
        return [expires, ("Require", "timer")] if _supports(request) else [expires]


def seconds(message: SipMessage, header: str) -> int:
    """0 if it is absent or unreadable."""
    text = message.get(header).partition(";")[0].strip()
    return min(max(int(text), SHORTEST_S), LONGEST_S) if text.isdecimal() and len(text) <= 10 else 0


def _refresher(message: SipMessage) -> str:
    return parameter(message.get("Session-Expires"), "refresher").lower()


def _supports(request: SipMessage) -> bool:
    return "timer" in request.options("Supported") | request.options("Require")
