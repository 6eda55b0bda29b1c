"""The fields of an @Track message. Pure. A field that cannot be read is left out: it must not cost the call.

    +RESP:GTCRA,version,IMEI,...,accuracy,speed,heading,altitude,longitude,latitude,fix time,...,time sent,count$

What stands at the dots differs by message, model and firmware. So the ends are read by place, and positions by shape.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime

from vehicle_gateway.rejection import RejectedError

CRASH, SOS, HEARTBEAT = "GTCRA", "GTSOS", "GTHBD"

_HEADER = re.compile(r"\+(RESP|BUFF|ACK):(GT[A-Z0-9]{3})")
_DEVICE_ID = re.compile(r"[0-9A-Fa-f]{14,15}")
_VERSION = re.compile(r"[0-9A-Za-z]{1,16}")
_COUNTER = re.compile(r"[0-9A-Fa-f]{2}")
_COUNT = re.compile(r"[0-9A-Fa-f]{4}")
_TIME = re.compile(r"[0-9]{14}")
_DEGREES = re.compile(r"[+-]?[0-9]{1,3}\.([0-9]{1,15})")
_NUMBER_OR_BLANK = re.compile(r"([+-]?[0-9]{1,6}(\.[0-9]{1,15})?)?")
_FIRST_FREE_FIELD = 3
_BEFORE_LONGITUDE = 4
_SURE_DECIMALS = 4


@dataclass(frozen=True)
class Position:
    latitude: float
    longitude: float
    time_ms: int
    """UTC. 0 is unknown."""
    has_fix: bool
    """False: the receiver has lost its fix, and this was its last."""


@dataclass(frozen=True)
class Message:
    header: str
    """RESP if live, BUFF if buffered, and ACK for a heartbeat or the answer to a command."""
    name: str
    version: str
    imei: str
    positions: list[Position]
    crash_counter: str
    """Empty on old models."""
    sent_ms: int
    """By the tracker's clock, which may keep local time. 0 is unknown."""
    count: str
    """Empty if the message is torn."""

    @property
    def acknowledgement(self) -> bytes:
        if not self.count or (self.header == "ACK" and self.name != HEARTBEAT):
            return b""
        subject = f"{HEARTBEAT},{self.version}," if self.name == HEARTBEAT else ""
        return f"+SACK:{subject}{self.count}$".encode()


def read_message(piece: bytes) -> Message:
    """Raises RejectedError, and nothing else."""
    fields = [field.strip() for field in piece.decode("latin-1").removesuffix("$").split(",")]
    if not (header := _HEADER.fullmatch(fields[0])):
        raise RejectedError("bad_header", "a message opens with +RESP:GT, +BUFF:GT or +ACK:GT; set the format to ASCII")
    if len(fields) <= _FIRST_FREE_FIELD or not _DEVICE_ID.fullmatch(fields[2]):
        raise RejectedError("no_imei", f"{header[2]} has no IMEI in its third field")
    has_end = bool(_COUNT.fullmatch(fields[-1])) and (piece.endswith(b"$") or bool(_TIME.fullmatch(fields[-2])))
    sent_at = len(fields) - 2 if has_end else len(fields)
    return Message(
        header=header[1],
        name=header[2],
        version=fields[1] if _VERSION.fullmatch(fields[1]) else "",
        imei=fields[2],
        positions=list(_positions(fields[:sent_at])),
        crash_counter=_crash_counter(fields) if header[2] == CRASH else "",
        sent_ms=_time_ms(fields[sent_at]) if has_end else 0,
        count=fields[-1] if has_end else "",
    )


def _positions(fields: list[str]) -> Iterator[Position]:
    for at in range(_FIRST_FREE_FIELD + _BEFORE_LONGITUDE, len(fields) - 2):
        longitude, latitude = _DEGREES.fullmatch(fields[at]), _DEGREES.fullmatch(fields[at + 1])
        if not (longitude and latitude):
            continue
        accuracy, *_ = before = fields[at - _BEFORE_LONGITUDE : at]
        is_timed = _TIME.fullmatch(fields[at + 2]) and all(map(_NUMBER_OR_BLANK.fullmatch, before))
        # Without its time, only its many decimals tell a position from two other numbers.
        if is_timed or min(len(longitude[1]), len(latitude[1])) >= _SURE_DECIMALS:
            has_fix = bool(is_timed and accuracy and float(accuracy) > 0)
            north, east = float(latitude[0]), float(longitude[0])
            if abs(north) <= 90 and abs(east) <= 180 and (north or east):
                yield Position(north, east, _time_ms(fields[at + 2]), has_fix)


def _crash_counter(fields: list[str]) -> str:
    """It follows the device's name, before which some models put a VIN. Old models have none."""
    return next((each.upper() for each in fields[4:6] if _COUNTER.fullmatch(each)), "")


def _time_ms(text: str) -> int:
    if _TIME.fullmatch(text):
        with suppress(ValueError):
            return max(0, 1000 * int(datetime.strptime(text, "%Y%m%d%H%M%S").replace(tzinfo=UTC).timestamp()))
    return 0
