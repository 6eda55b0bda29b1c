"""What the gateway makes of an eCall MSD, for people and for programs."""

import json
import time

from google.protobuf.json_format import MessageToDict

from aacn import v1
from aacn.calls.updates import time_assumed
from aacn.errors import InputError
from aacn.injury import facts
from aacn.mqtt.wire import MAX_MESSAGE_BYTES
from aacn_cli.terminal.plain_words import table_7
from aacn_cli.terminal.text import printable
from vehicle_gateway.msd.codec import decode
from vehicle_gateway.reading import read_msd
from vehicle_gateway.rejection import RejectedError


def read(hex_text: str) -> v1.ReportedCrash:
    """As if it had arrived at once, so that an old recording keeps its own time."""
    if len(hex_text) > MAX_MESSAGE_BYTES or not hex_text.isascii():
        raise InputError(f"HEX: an MSD as text is pairs of hex digits, at most {MAX_MESSAGE_BYTES} characters")
    payload = hex_text.encode()
    try:
        return read_msd("", payload, received_at=decode(payload).timestamp_s or time.time(), key=b"", registered=None)
    except RejectedError as error:
        raise InputError(f"HEX: {error}") from None


def show(crash: v1.ReportedCrash, *, as_json: bool) -> None:
    report = crash.report
    if as_json:
        fields = MessageToDict(report)
        if time_assumed(crash):
            del fields["time"]
        print(json.dumps([fields]))
        return
    seen = dict(table_7(v1.PsapNotification(time=report.time, vehicle=report.vehicle, trigger=report.trigger)))
    if report.HasField("location"):
        fixed = report.location.fix_time
        age = f" (as of {fixed.ToJsonString()})" if fixed.seconds else " (not trusted)"
        doubt = age if report.location.HasField("fix_time") else ""
        seen["location"] = f"{report.location.latitude:.6f}, {report.location.longitude:.6f}{doubt}"
    if report.travel.HasField("heading_deg"):
        seen["heading"] = f"{report.travel.heading_deg:.0f} degrees"
    if report.travel.earlier:
        seen["earlier"] = "; ".join(f"{each.latitude:.6f}, {each.longitude:.6f}" for each in report.travel.earlier)
    if time_assumed(crash):
        seen["time"] = "unknown"
    rows = [
        ("call", "test" if report.test else "live"),
        ("event", f"{report.event_id}, sequence {report.sequence}"),
        *seen.items(),
        ("occupants", str(len(report.crash.occupants) or "unknown")),
        *_impact(report.crash),
        *(("flaw", f"{flaw.field}: {flaw.reason}") for flaw in crash.flaws),
    ]
    for label, value in rows:
        print(f"{label:<10} {printable(value)}")


def _impact(crash: v1.Crash) -> list[tuple[str, str]]:
    rows = []
    if crash.direction:
        rows.append(("impact", v1.Direction.Name(crash.direction).removeprefix("DIRECTION_").lower()))
    if blow := facts.impact(crash):
        rows.append(("delta-V", f"{'at least ' * blow.lower_bound}{blow.delta_v_kmh:.0f} km/h"))
    if crash.HasField("rollover"):
        rows.append(("rollover", "yes" if crash.rollover else "no"))
    return rows
