"""Reading what comes down the receipt topic."""

from google.protobuf import json_format
from google.protobuf.message import DecodeError

from aacn import v1
from aacn.mqtt.wire import MAX_MESSAGE_BYTES


def decode_receipt(payload: bytes, *, json: bool) -> v1.Receipt | None:
    """None if it is no receipt. Unknown fields are ignored, so that a newer gateway is still understood."""
    if len(payload) > MAX_MESSAGE_BYTES:
        return None
    try:
        if json:
            return json_format.Parse(payload, v1.Receipt(), ignore_unknown_fields=True)
        return v1.Receipt.FromString(payload)
    except (DecodeError, json_format.ParseError, ValueError):
        return None
