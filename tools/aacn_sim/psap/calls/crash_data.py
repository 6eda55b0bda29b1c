"""The crash data in a request, and the control block that says whether it was taken (RFC 8148). No I/O."""

from aacn import v1
from aacn.sip import multipart
from aacn.sip.message import SipMessage, parameter, uri_of
from aacn.sip.ng911.bundle import PACKAGE
from aacn.sip.ng911.control import CONTROL_TYPE
from aacn.sip.ng911.pidf import PIDF_TYPE
from aacn.sip.ng911.veds import VEDS_TYPE
from aacn.sip.ng911.xml import maker, serialise
from aacn_sim.psap.documents import read_notification

_CONTROL = "urn:ietf:params:xml:ns:EmergencyCallData:control"
_control = maker(_CONTROL, {None: _CONTROL})
_ACK_ID = "ack@psap.invalid"
ACK_REFERENCE = ("Call-Info", f"<cid:{_ACK_ID}>;purpose=EmergencyCallData.Control")


def part(message: SipMessage, content_type: str) -> bytes:
    return next(iter(multipart.find(message.get("Content-Type"), message.body, content_type)), b"")


def has_data(request: SipMessage) -> bool:
    return bool(part(request, VEDS_TYPE))


def read(request: SipMessage) -> v1.PsapNotification:
    """Raises ValueError."""
    return read_notification(part(request, VEDS_TYPE), part(request, PIDF_TYPE))


def acknowledgement(request: SipMessage, *, received: bool) -> multipart.Part:
    named = (each for each in request.values("Call-Info") if parameter(each, "purpose") == PACKAGE)
    reference = "".join(filter(str.isprintable, uri_of(next(named, "")).removeprefix("cid:")))
    ack = _control("ack", ref=reference, received=str(received).lower())
    return multipart.Part(CONTROL_TYPE, serialise(_control("EmergencyCallData.Control", ack)), _ACK_ID)
