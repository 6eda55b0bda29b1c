"""The record in a Codec JSON message. Pure. A field that cannot be read is left out: it must not cost the call."""

import json
import re
from typing import Any

from aacn.mqtt.wire import MAX_MESSAGE_BYTES
from vehicle_gateway.rejection import RejectedError
from vehicle_gateway.teltonika.codec import AvlRecord

_AVL_ID = re.compile(r"[0-9]{1,5}")
_DIGITS = re.compile(r"[0-9]{1,20}")
_HEX = re.compile(r"(?:0x)?((?:[0-9a-f]{2})*)", re.IGNORECASE)


def read_json_record(payload: bytes) -> AvlRecord:
    """Raises RejectedError, and nothing else."""
    if len(payload) > MAX_MESSAGE_BYTES:
        raise RejectedError("oversized", f"{len(payload)} bytes; the limit is {MAX_MESSAGE_BYTES}")
    try:
        reported = json.loads(payload)["state"]["reported"]
        elements = {int(key): value for key, value in reported.items() if _AVL_ID.fullmatch(key)}
    except (ValueError, RecursionError):
        raise RejectedError("bad_json", "the message is not JSON") from None
    except (KeyError, TypeError, AttributeError):
        raise RejectedError("not_a_record", "the message has no object at state.reported") from None
    latitude_e7, longitude_e7 = _position_e7(reported)
    return AvlRecord(
        time_ms=_count(reported.get("ts")) or 0,
        latitude_e7=latitude_e7,
        longitude_e7=longitude_e7,
        satellites=_count(reported.get("sat")) or 0,
        event_id=_count(reported.get("evt")) or 0,
        io={key: count for key, value in elements.items() if (count := _count(value)) is not None},
        io_bytes={
            key: bytes.fromhex(digits[1])
            for key, value in elements.items()
            if isinstance(value, str) and (digits := _HEX.fullmatch(value))
        },
    )


def _count(value: object) -> int | None:
    if isinstance(value, str) and _DIGITS.fullmatch(value):
        value = int(value)
    return int(value) if isinstance(value, int | float) and 0 <= value < 2**64 else None


def _position_e7(reported: dict[str, Any]) -> tuple[int, int]:
    """0/0 for none, as in the binary codecs."""
    text, order = (reported["latlng"], 1) if "latlng" in reported else (reported.get("lnglat"), -1)
    if not isinstance(text, str):
        return 0, 0
    try:
        latitude, longitude = map(float, text.split(",")[::order])
    except ValueError:
        return 0, 0
    return (round(latitude * 1e7), round(longitude * 1e7)) if abs(latitude) <= 90 and abs(longitude) <= 180 else (0, 0)
