"""From bytes or hex text to the values of an MSD."""

import re
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.resources import files
from itertools import takewhile
from typing import Any

from vehicle_gateway.rejection import RejectedError

MAX_MSD_BYTES = 140
HEADER_BYTES = 2
"""The version and the length. No encoding has any of the VIN this early."""

_TEXT = re.compile(rb"[\t\n\r -~]+")
_SEPARATORS = re.compile(rb'[\s:",]|0[xX]')


@dataclass(frozen=True, slots=True)
class Additional:
    """Data of a kind that `oid`, an encoded relative object identifier, names."""

    oid: bytes
    data: bytes


@dataclass(frozen=True, slots=True)
class Msd:
    """What a call needs of an MSD, in the wire's units. The VIN is left behind, so nothing later can leak it."""

    message_id: int
    automatic: bool
    test: bool
    position_trusted: bool
    category: str | None
    timestamp_s: int
    latitude_mas: int
    longitude_mas: int
    occupants: int | None
    tail_broken: bool
    additional: Additional | None = field(default=None, compare=False, repr=False)
    heading_steps: int = field(default=255, compare=False)
    steps_back: tuple[tuple[int, int], ...] = field(default=(), compare=False)
    """North and east to each earlier position, from the one after it."""


def decode(payload: bytes) -> Msd:
    """Raises RejectedError, and nothing else, for what is no MSD of version 2 or 3."""
    values, whole = unpack(payload)
    core = values["body"]["core"]
    control, facts = core["control"], core["facts"]
    return Msd(
        message_id=control["messageId"],
        automatic=control["automatic"],
        test=control["test"],
        position_trusted=control["trusted"],
        category=core["category"],
        timestamp_s=facts["timestamp"],
        latitude_mas=facts["latitude"],
        longitude_mas=facts["longitude"],
        occupants=values["body"].get("occupants"),
        tail_broken=not whole,
        heading_steps=facts["heading"],
        steps_back=tuple(
            (step["north"], step["east"]) for step in takewhile(bool, map(values["body"].get, ("n1", "n2")))
        ),
        additional=Additional(**values["additional"]) if "additional" in values else None,
    )


def unpack(payload: bytes) -> tuple[dict[str, Any], bool]:
    """The longest reading that the bits allow, named as in msd.asn, and whether that is the whole message."""
    version, content = _open_envelope(_as_bytes(payload))
    for reading in ("Whole", "NoAdditional", "CoreOnly"):
        if values := read_as(f"{reading}{version}", content):
            return values, reading == "Whole"
    raise RejectedError("unreadable", f"the mandatory part of this version {version} MSD is cut short or broken")


def read_as(type_name: str, content: bytes) -> dict[str, Any] | None:
    """None if the bits are not of that type of msd.asn."""
    schema = _schema()
    # On bad bits asn1tools raises built-in errors as well as its own. They may quote values, so none is passed on.
    with suppress(Exception):
        return dict(schema.decode(type_name, content))
    return None


def _as_bytes(payload: bytes) -> bytes:
    """A binary MSD starts with its version, which is unprintable, so it is never taken for text."""
    text = payload.rstrip(b"\0")
    if not _TEXT.fullmatch(text):
        return payload
    try:
        return bytes.fromhex(_SEPARATORS.sub(b"", text).decode())
    except ValueError:
        raise RejectedError("unreadable", "an MSD as text is pairs of hex digits") from None


def _open_envelope(message: bytes) -> tuple[int, bytes]:
    """Read by hand, because a length that runs past the end must not cost the call."""
    if len(message) <= HEADER_BYTES:
        raise RejectedError("unreadable", "too short for an MSD")
    version, length, start = message[0], message[1], HEADER_BYTES
    if version not in (2, 3):
        standing = "withdrawn" if version == 1 else "unknown"
        raise RejectedError("unsupported_version", f"MSD version {version} is {standing}; send version 2 or 3")
    if length & 0x80:
        length, start = (length & 0x7F) << 8 | message[start], start + 1
    return version, message[start : min(start + length, MAX_MSD_BYTES)]


@cache
def _schema() -> Any:
    """Loaded on first use: most gateways never see an MSD, and should not pay for asn1tools in memory or start-up."""
    from asn1tools.compiler import compile_string

    source = files(__package__).joinpath("msd.asn").read_text("ascii")
    return compile_string(source, "uper")  # type: ignore[no-untyped-call]
