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


def build_acknowledgement(received: dict[str, bool]) -> bytes:
    """By content id, whether we could read that part."""
    acks = (_element("ack", ref=reference, received=str(read).lower()) for reference, read in received.items())
    return serialise(_element("EmergencyCallData.Control", *acks))


def build_data_request(datatype: str) -> bytes:
    return serialise(_element("EmergencyCallData.Control", _element("request", action="send-data", datatype=datatype)))


def acknowledges(blocks: list[bytes], content_id: str) -> bool:
    return acknowledgements(blocks).get(content_id, False)


def acknowledgements(blocks: list[bytes]) -> dict[str, bool]:
    """By content id, whether the PSAP says that it could read that part."""
    return {
        ack.get("ref", "").strip(" <>").removeprefix("cid:"): ack.get("received", "").strip() in ("true", "1")
        for ack in _children(blocks, "ack")[:MAX_REQUESTS]
        if "received" in ack.attrib
    }


def refuses(blocks: list[bytes]) -> bool:
    """Whether the peer says that it could not do something that we asked."""
    results = (result for ack in _children(blocks, "ack") for result in ack.findall("{*}actionResult"))
    return any(result.get("success", "").strip() in ("false", "0") for result in results)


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
