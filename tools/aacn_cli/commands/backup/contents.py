"""Which keys and files belong in a backup, and what a sound entry looks like. Pure."""

import math
import re
import zlib
from collections.abc import Iterator, Sequence

from aacn import v1
from aacn.store import unpack
from aacn_cli.commands.backup.archive import Entry, Kind
from aacn_cli.service_names import ServiceName
from vehicle_gateway.registry.pages import entries_in
from vehicle_gateway.registry.store import VEHICLES
from vehicle_gateway.sightings import ledger

INCIDENT_KEY = b"vehicle_gateway:incident_key"
"""It stands in the first entry. Keys that begin with its name are notes on it, which a gateway makes anew."""
INCIDENTS = b"tsp_operator:record:"
OUTBOX = b"psap_bridge:record:"
USERS = b"tsp_operator:console:users"
REGISTRY = VEHICLES.encode()
LOG = b"log:"

_SERVICES = tuple(f"{name}:".encode() for name in ServiceName)
"""Whatever a service keeps under its own name is saved, unless it is listed below."""
_PASSING = tuple(f"tsp_operator:console:{kind}:".encode() for kind in ("session", "link", "tries"))
_SIGHTINGS = ledger.PREFIX.encode()
"""Devices make these anew, and a canary would make an empty stack look used."""
_REBUILT = (b"tsp_operator:index:", b"psap_bridge:index:", REGISTRY + b":")
"""These follow from their records, and only so do the two agree in a backup of a running stack."""

_PATH = re.compile(r"(tests|takes)(/[\w-][\w.-]{0,254}){1,2}", re.ASCII)
_ID = re.compile(rb"[\w-]{1,64}")
_TIME = re.compile(rb"\d{1,14}")


def is_ours(key: bytes) -> bool:
    return key.startswith((*_SERVICES, LOG, b"aacn:"))


def is_saved(key: bytes) -> bool:
    left_out = key.startswith((*_PASSING, *_REBUILT, _SIGHTINGS, INCIDENT_KEY)) or key.endswith(b":clock_skew")
    return key.startswith(_SERVICES) and not left_out


def is_safe_path(path: str) -> bool:
    """No part of it can be empty or `..`, so it stays in the folder."""
    return bool(_PATH.fullmatch(path))


def is_id(incident_id: bytes) -> bool:
    return bool(_ID.fullmatch(incident_id))


def is_sound(entry: Entry) -> bool:
    """It may also raise what reading a record or a number raises."""
    match entry:
        case Kind.TAKEN, [taken_ms, key]:
            return _are_times(taken_ms) and bool(key)
        case Kind.CALL, [incident_id, incident, expiry, outbox_entry, outbox_expiry]:
            unpack(v1.Incident, incident)
            unpack(v1.OutboxEntry, outbox_entry)
            return is_id(incident_id) and _are_times(expiry, outbox_expiry)
        case Kind.REPORT, [report]:
            return is_id(v1.ReportedCrash.FromString(report).incident_id.encode())
        case Kind.PARKED, [key, _]:
            key.decode()
            return True
        case Kind.FILE, [path, changed_ms, _]:
            return is_safe_path(path.decode()) and _are_times(changed_ms)
        case Kind.STRING | Kind.HASH | Kind.SET | Kind.ZSET as kind, [key, expiry, *values] if values:
            # A call that came in as a plain key would not be held back.
            is_plain = is_saved(key) and not key.startswith((INCIDENTS, OUTBOX))
            return is_plain and _are_times(expiry) and _fit(kind, key, values)
    return False


def _fit(kind: Kind, key: bytes, values: list[bytes]) -> bool:
    if kind in (Kind.STRING, Kind.SET):
        return kind is Kind.SET or len(values) == 1
    if kind is Kind.ZSET and any(math.isnan(float(score)) for score in values[1::2]):
        return False
    if key == REGISTRY:
        try:
            return kind is Kind.HASH and all(each.vehicle_id for each in vehicles_in(values))
        except zlib.error:
            return False
    return len(values) % 2 == 0


def vehicles_in(values: Sequence[bytes]) -> Iterator[v1.RegisteredVehicle]:
    """Of some of the registry's fields, each followed by its value."""
    for field in zip(values[::2], values[1::2], strict=True):
        for stored in entries_in(*field).values():
            yield unpack(v1.RegisteredVehicle, stored)


def _are_times(*texts: bytes) -> bool:
    return all(map(_TIME.fullmatch, texts))
