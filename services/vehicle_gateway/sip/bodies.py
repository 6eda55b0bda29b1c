"""From a caller's INVITE or INFO to a checked ReportedCrash. Pure. Whatever it holds, it is a call."""

import re
from dataclasses import dataclass, field
from urllib.parse import unquote

from aacn import v1
from aacn.sip import multipart
from aacn.sip.media.sdp import SDP_TYPE
from aacn.sip.message import SipMessage, uri_of
from aacn.sip.ng911.pidf import PIDF_TYPE
from aacn.sip.ng911.readers import read_pidf, read_veds
from aacn.sip.ng911.veds import VEDS_TYPE
from vehicle_gateway.filing.identity import shortened
from vehicle_gateway.msd.call import mark_untrusted_position, to_report
from vehicle_gateway.msd.codec import Msd, decode
from vehicle_gateway.reading import admit
from vehicle_gateway.rejection import RejectedError

MSD, VEDS = "eCall.MSD", "VEDS"
MSD_TYPE = "application/EmergencyCallData.eCall.MSD"
MAX_BLOCKS = 10
_DATATYPES = {MSD_TYPE.lower(): MSD, f"{MSD_TYPE.lower()}+per": MSD, VEDS_TYPE.lower(): VEDS}
_OTHER_EMERGENCY_DATA = "application/emergencycalldata."
_CONTENT_ID = re.compile(r"[!-~]{1,256}")
_TRIGGERS = {"automatic": v1.TRIGGER_ACCELEROMETER, "manual": v1.TRIGGER_MANUAL}


@dataclass
class Data:
    """What one message says."""

    received_at: float
    report: v1.CrashReport = field(default_factory=v1.CrashReport)
    flaws: list[v1.Flaw] = field(default_factory=list)
    datatype: str = ""
    """That of its MSD or VEDS, readable or not."""
    received: dict[str, bool] = field(default_factory=dict)
    """By content id, whether that MSD or VEDS could be read."""
    msd: Msd | None = None
    """Set if the position is this MSD's."""
    source: v1.Source.ValueType = v1.SOURCE_UNSPECIFIED

    @property
    def is_news(self) -> bool:
        return bool(self.datatype) or self.report.HasField("location")


def user_of(uri: str) -> str:
    scheme, _, rest = uri.partition(":")
    user = rest if scheme.lower() == "tel" else rest.rpartition("@")[0]
    return unquote(re.split("[;:]", user)[0])


def is_direct(invite: SipMessage) -> bool:
    return "direct" in _dialled(invite)


def read_invite(invite: SipMessage, received_at: float) -> Data:
    data, dialled = read_message(invite, received_at), _dialled(invite)
    data.report.test |= "test" in dialled
    for word, trigger in _TRIGGERS.items():
        if word in dialled and not data.report.trigger:
            data.report.trigger = trigger
    return data


def read_message(message: SipMessage, received_at: float) -> Data:
    data = Data(received_at)
    try:
        parts = multipart.split(message.get("Content-Type"), message.body) if message.body else []
        if message.body and not parts:
            data.flaws.append(v1.Flaw(field="body", reason="too many parts"))
        _read_parts(data, parts, message.get("Content-ID").strip("<>"))
    except Exception as error:  # A bug in a reader must not cost the call.
        data.flaws.append(v1.Flaw(field="body", reason=f"unreadable ({type(error).__name__})"))
    return data


def as_call(
    data: Data, caller: v1.Caller, sequence: int, key: bytes, registered: v1.RegisteredVehicle | None
) -> v1.ReportedCrash:
    """Its incident id comes from the Call-ID, and holds unless the call joins another."""
    report = v1.CrashReport()
    report.CopyFrom(data.report)
    report.event_id, report.sequence, report.test = f"sip/{caller.call_id}", sequence, caller.test
    crash = admit(
        caller.vehicle_id,
        report,
        list(data.flaws),
        received_at=data.received_at,
        key=key,
        registered=registered,
        source=data.source,
    )
    crash.report.event_id = shortened(data.report.event_id)
    crash.dialled, crash.dialled_direct = True, caller.direct
    if data.msd:
        mark_untrusted_position(data.msd, crash.report)
    return crash


def _dialled(invite: SipMessage) -> set[str]:
    """The words that say what kind of call it is. A proxy may have left the service URN only in To."""
    words = set()
    for uri in (invite.uri.lower(), uri_of(invite.get("To")).lower()):
        name = uri if uri.startswith("urn:") else user_of(uri)
        if service := re.fullmatch(r"(?:urn:service:)?((?:test\.)?sos(?:\.[\w-]+)*|test|direct)", name):
            words |= set(service[1].split("."))
    return words


def _read_parts(data: Data, parts: list[multipart.Part], own_id: str) -> None:
    """VEDS wins over the MSD, and the vehicle's position over one that the network may have added."""
    blocks = [part for part in parts if part.content_type in _DATATYPES][:MAX_BLOCKS]
    for part in sorted(blocks, key=lambda each: _DATATYPES[each.content_type] == VEDS):
        data.datatype = _DATATYPES[part.content_type]
        is_read = _read_block(data, part.body)
        if _CONTENT_ID.fullmatch(content_id := part.content_id or own_id):
            data.received[content_id] = is_read
    for part in parts:
        if part.content_type == PIDF_TYPE:
            _read_position(data, part.body)
    known = (SDP_TYPE, PIDF_TYPE, _OTHER_EMERGENCY_DATA)
    if any(not part.content_type.startswith(known) for part in parts):
        data.flaws.append(v1.Flaw(field="body", reason="a part is broken, or of an unknown type"))


def _read_block(data: Data, body: bytes) -> bool:
    try:
        if data.datatype == MSD:
            data.source, data.msd = v1.SOURCE_ECALL, decode(body)
            report = to_report(data.msd, data.received_at, data.flaws)
        else:
            report = read_veds(body, data.flaws)
            data.msd = None if report.HasField("location") else data.msd
    except (RejectedError, ValueError) as error:
        reason = error.detail if isinstance(error, RejectedError) else str(error)
        data.flaws.append(v1.Flaw(field="msd" if data.datatype == MSD else "veds", reason=reason))
        return False
    if report.crash.occupants:
        data.report.crash.ClearField("occupants")
    data.report.MergeFrom(report)
    return True


def _read_position(data: Data, body: bytes) -> None:
    try:
        location = read_pidf(body)
    except ValueError:
        data.flaws.append(v1.Flaw(field="pidf", reason="no coordinates could be read"))
        return
    own = data.report.location
    is_sound = abs(own.latitude) <= 90 and abs(own.longitude) <= 180 and bool(own.latitude or own.longitude)
    is_same = abs(own.latitude - location.latitude) + abs(own.longitude - location.longitude) < 1e-5
    if is_same or not is_sound or (data.msd and not data.msd.position_trusted):
        own.CopyFrom(location)  # which also tells how good it is
        data.msd = None
        data.flaws[:] = [flaw for flaw in data.flaws if flaw.field != "location"]
