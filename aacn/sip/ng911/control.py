"""The control block of RFC 8147 and 8148: what we can do, what the PSAP got, and what it asks for."""

from contextlib import suppress

from aacn.sip.ng911.xml import Element, maker, parse, serialise

CONTROL_TYPE = "application/EmergencyCallData.Control+xml"
_NAMESPACE = "urn:ietf:params:xml:ns:EmergencyCallData:control"
_element = maker(_NAMESPACE, {None: _NAMESPACE})
MAX_REQUESTS = 20


def build_capabilities() -> bytes:
    offer = _element("request", action="send-data", **{"supported-values": "VEDS"})
    return serialise(_element("EmergencyCallData.Control", _element("capabilities", offer)))


def build_refusal(reference: str, actions: list[str]) -> bytes:
    """A backend can flash no lamps, and has no data but VEDS."""
    reasons = {action: "data-unsupported" if action == "send-data" else "unsupported" for action in actions}
    results = (_element("actionResult", action=action, success="false", reason=why) for action, why in reasons.items())
    return serialise(_element("EmergencyCallData.Control", _element("ack", *results, ref=reference)))


def acknowledges(blocks: list[bytes], content_id: str) -> bool:
    return acknowledgements(blocks).get(content_id, False)


def acknowledgements(blocks: list[bytes]) -> dict[str, bool]:
    """By content id, whether the PSAP says that it could read that part."""
    return {
        ack.get("ref", "").strip(" <>").removeprefix("cid:"): ack.get("received", "").strip() in ("true", "1")
        for ack in _children(blocks, "ack")[:MAX_REQUESTS]
        if "received" in ack.attrib
    }


def requests(blocks: list[bytes]) -> list[tuple[str, str]]:
    """Each action that is asked for, with its data type."""
    asked = _children(blocks, "request")[:MAX_REQUESTS]
    return [(each.get("action", "").strip(), each.get("datatype", "").strip()) for each in asked]


def _children(blocks: list[bytes], name: str) -> list[Element]:
    found = []
    for block in blocks:
        with suppress(ValueError):
            found += parse(block).findall(f"{{*}}{name}")
    return found
