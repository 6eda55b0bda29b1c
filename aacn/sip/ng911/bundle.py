"""The headers and the multipart body in which RFC 8148 carries a crash."""

import secrets
from dataclasses import dataclass

from aacn import v1
from aacn.sip import multipart
from aacn.sip.message import Headers
from aacn.sip.multipart import Part
from aacn.sip.ng911.control import CONTROL_TYPE, build_capabilities
from aacn.sip.ng911.pidf import PIDF_TYPE, build_pidf
from aacn.sip.ng911.provider_info import PROVIDER_INFO_TYPE, ProviderId, build_provider_info
from aacn.sip.ng911.veds import VEDS_TYPE, build_veds

PACKAGE = "EmergencyCallData.VEDS"
INFO_HEADERS = [("Info-Package", PACKAGE), ("Content-Disposition", "Info-Package")]


@dataclass(frozen=True)
class Bundle:
    headers: Headers
    body: bytes
    veds_id: str = ""
    """What the PSAP's acknowledgement refers to."""


def service_urn(notification: v1.PsapNotification) -> str:
    if notification.test:
        return "urn:service:test.sos.ecall"
    return f"urn:service:sos.ecall.{'manual' if notification.trigger == v1.TRIGGER_MANUAL else 'automatic'}"


def for_invite(
    notification: v1.PsapNotification,
    veds_version: str,
    caller_uri: str,
    sdp: bytes,
    provider_id: ProviderId | None = None,
) -> Bundle:
    accepted = f"application/sdp, multipart/mixed, {PIDF_TYPE}, {CONTROL_TYPE}"
    parts = [
        Part("application/sdp", sdp),
        *_data(notification, veds_version, caller_uri, provider_id),
        _part(CONTROL_TYPE, build_capabilities()),
    ]
    return _bundle([("Accept", accepted), ("Recv-Info", PACKAGE), ("Priority", "emergency")], parts)


def for_plain_invite(sdp: bytes) -> Bundle:
    """For an agent that knows nothing of emergency data, and may take only small messages."""
    return Bundle([("Content-Type", "application/sdp")], sdp)


def for_info(
    notification: v1.PsapNotification, veds_version: str, caller_uri: str, provider_id: ProviderId | None = None
) -> Bundle:
    return _bundle(INFO_HEADERS, _data(notification, veds_version, caller_uri, provider_id))


def for_control(block: bytes) -> Bundle:
    return _bundle(INFO_HEADERS, [_part(CONTROL_TYPE, block)])


def _data(
    notification: v1.PsapNotification, veds_version: str, caller_uri: str, provider_id: ProviderId | None
) -> list[Part]:
    reference = f"{notification.incident_id}@aacn.invalid"
    provider_info = build_provider_info(notification.provider, reference, caller_uri, provider_id or ProviderId())
    return [
        *([_part(PIDF_TYPE, build_pidf(notification))] if notification.HasField("location") else []),
        _part(VEDS_TYPE, build_veds(notification, veds_version)),
        _part(PROVIDER_INFO_TYPE, provider_info),
    ]


def _part(content_type: str, body: bytes) -> Part:
    return Part(content_type, body, f"{secrets.token_hex(8)}@aacn.invalid")


def _bundle(headers: Headers, parts: list[Part]) -> Bundle:
    references = []
    for part in parts:
        if part.content_type == PIDF_TYPE:
            references += [("Geolocation", f"<cid:{part.content_id}>"), ("Geolocation-Routing", "yes")]
        elif part.content_id:
            purpose = part.content_type.removeprefix("application/").removesuffix("+xml")
            references.append(("Call-Info", f"<cid:{part.content_id}>;purpose={purpose}"))
    content_type, body = multipart.join(parts)
    veds_id = next((part.content_id for part in parts if part.content_type == VEDS_TYPE), "")
    return Bundle([*headers, *references, ("Content-Type", content_type)], body, veds_id)
