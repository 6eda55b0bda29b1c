"""From the JSON that Traccar posts to the few facts that a call needs. A bad field costs only itself. Pure."""

import json
import math
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from vehicle_gateway.rejection import RejectedError

MAX_EVENT_BYTES = 1024 * 1024
MAX_TEXT = 128
"""Traccar's own limit for a device's identifier."""


@dataclass(frozen=True, slots=True)
class Fix:
    latitude: float
    longitude: float
    accuracy_m: float | None
    time_s: float | None
    is_current: bool
    """False if the tracker had no fix, or Traccar filled in the last one."""


@dataclass(frozen=True, slots=True)
class Event:
    unique_id: str
    number: str
    """Traccar's own id, which is 0 if its database failed and starts again with a new database."""
    kind: str
    alarms: tuple[str, ...]
    time_s: float | None
    server_time_s: float | None
    fix: Fix | None

    def __str__(self) -> str:
        return f"alarm {', '.join(self.alarms)}" if self.alarms else f"event {self.kind}"


def read_event(payload: bytes) -> Event:
    """Raises RejectedError, and nothing else, for what is no event."""
    if len(payload) > MAX_EVENT_BYTES:
        raise RejectedError("oversized", f"the limit is {MAX_EVENT_BYTES} bytes")
    try:
        document = json.loads(payload.decode(json.detect_encoding(payload), errors="replace"), strict=False)
    except ValueError as error:
        raise RejectedError("unreadable", f"not JSON: {error}") from None
    except RecursionError:
        raise RejectedError("unreadable", "the JSON is nested too deeply") from None
    event, position, device = (_part(document, name) for name in ("event", "position", "device"))
    if not (kind := _text(event.get("type"))):
        raise RejectedError("not_a_call", "it has no event.type; in Traccar, set event.forward.url and not forward.url")
    # Every event of a position carries that position's alarm, so only an event of this type may count it.
    alarms = _alarms(event) or _alarms(position) if kind == "alarm" else ()
    times = (event.get("eventTime"), position.get("deviceTime"), event.get("serverTime"))
    return Event(
        unique_id=_text(device.get("uniqueId")) or f"traccar-{_text(event.get('deviceId')) or 'unknown'}",
        number=_text(event.get("id")),
        kind=kind,
        alarms=alarms,
        time_s=next(filter(None, map(_time, times)), None),
        server_time_s=_time(position.get("serverTime")),
        fix=_fix(position),
    )


def _part(parent: Any, name: str) -> dict[str, Any]:
    return parent[name] if isinstance(parent, dict) and isinstance(parent.get(name), dict) else {}


def _alarms(holder: dict[str, Any]) -> tuple[str, ...]:
    """One message may raise several, which Traccar joins with commas."""
    names = _text(_part(holder, "attributes").get("alarm"), 8 * MAX_TEXT).split(",")
    return tuple(name.strip() for name in names if name.strip())


def _fix(position: dict[str, Any]) -> Fix | None:
    latitude, longitude = _number(position.get("latitude")), _number(position.get("longitude"))
    if latitude is None or longitude is None:
        return None
    is_current = position.get("valid", True) is True and not position.get("outdated")
    accuracy_m = _number(position.get("accuracy")) or None  # Traccar's 0 is unknown
    return Fix(latitude, longitude, accuracy_m, _time(position.get("fixTime")), is_current)


def _text(value: Any, most: int = MAX_TEXT) -> str:
    return str(value).strip()[:most].encode(errors="replace").decode() if type(value) in (str, int) else ""


def _number(value: Any) -> float | None:
    with suppress(ValueError, OverflowError):
        if type(value) in (str, int, float) and math.isfinite(float(value)):
            return float(value)
    return None


def _time(value: Any) -> float | None:
    with suppress(TypeError, ValueError, OverflowError):
        moment = datetime.fromisoformat(value)
        return max(0, moment.replace(tzinfo=moment.tzinfo or UTC).timestamp())
    return None
