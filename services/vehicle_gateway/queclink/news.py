"""What an @Track message means. Pure."""

from aacn import v1
from aacn.calls.timestamps import stamp
from vehicle_gateway.queclink.codec import CRASH, SOS, Message
from vehicle_gateway.trackers.fixes import good_fix
from vehicle_gateway.trackers.news import News

MAKE = "queclink"
CRASH_TRACE = "GTCRD"

_ZONE_STEP_S = 900
_FURTHEST_ZONE_S = 14 * 3600
_ON_THE_WAY_S = 60


def news_of(message: Message, received_at: float) -> News:
    is_report = message.header != "ACK"  # The answer to a command bears the command's name, which may be GTSOS.
    fixes = (
        good_fix(each.latitude, each.longitude, each.time_ms, received_at)
        for each in message.positions
        if each.has_fix and is_report
    )
    return News(
        MAKE,
        f"+{message.header}:{message.name}",
        received_at,
        records=[_record(message)] if is_report and message.name in (CRASH, SOS) else [],
        fixes=[fix for fix in fixes if fix],
        zone_s=_zone_s(message, received_at),
        passed_over="the format of a crash trace is not known" if message.name == CRASH_TRACE else "",
    )


def _record(message: Message) -> v1.TrackerRecord:
    """It is the same whether the message came live or from the buffer."""
    name = f"{message.name} {message.crash_counter}".strip()
    record = v1.TrackerRecord(time_ms=message.sent_ms, button=message.name == SOS, name=name)
    if place := max(message.positions, key=lambda each: each.time_ms, default=None):
        fix_time = stamp(place.time_ms / 1000)
        record.location.CopyFrom(v1.Location(latitude=place.latitude, longitude=place.longitude, fix_time=fix_time))
        record.stale = not place.has_fix
    return record


def _zone_s(message: Message, received_at: float) -> int:
    """A live message that is off by just a time zone was stamped in local time. Of a buffered one we cannot tell."""
    ahead_s = message.sent_ms / 1000 - received_at
    zone_s = round(ahead_s / _ZONE_STEP_S) * _ZONE_STEP_S
    is_zone = abs(zone_s) <= _FURTHEST_ZONE_S and abs(ahead_s - zone_s) <= _ON_THE_WAY_S
    return zone_s if is_zone and message.header == "RESP" else 0
