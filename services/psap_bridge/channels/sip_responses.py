"""What a PSAP's SIP response means for the delivery."""

from aacn.sip.message import SipMessage
from psap_bridge.channels.interface import Result, Verdict

BUSY = (486, 600, 603)
REDIRECTS = (300, 301, 302)
_UNAUTHORISED = (401, 407)
_WORTH_REPEATING = (408, 480, 500, 502, 503, 504)


def may_take_a_plain_call(status: int) -> bool:
    """Agents that cannot read an emergency INVITE refuse it with any status at all: 404, 416, 480, 500, 513 ..."""
    return status >= 300 and status not in (*BUSY, *REDIRECTS, *_UNAUTHORISED)


def failure(response: SipMessage) -> Result:
    seconds = response.get("Retry-After").partition(";")[0].partition("(")[0].strip()
    verdict = Verdict.TRY_AGAIN if response.status in _WORTH_REPEATING else Verdict.REFUSED
    return Result(verdict, f"SIP {response.status}", float(seconds) if seconds.isdecimal() else 0, dialled=True)
