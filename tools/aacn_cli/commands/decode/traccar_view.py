"""What the gateway makes of one of Traccar's events, for people and for programs."""

import sys
import time
from pathlib import Path

from aacn import v1
from aacn.errors import InputError
from aacn.files.text import read_text
from aacn_cli.commands.decode import msd_view
from aacn_cli.terminal.text import printable
from vehicle_gateway.rejection import RejectedError
from vehicle_gateway.traccar.calls import may_call, read_call, stand_in_id, trigger_of
from vehicle_gateway.traccar.events import MAX_EVENT_BYTES, read_event


def show(source: str, *, alarm_button: bool, as_json: bool) -> None:
    """As if it had arrived at once, so that an old recording keeps its own time."""
    is_inline = source.lstrip().startswith("{")
    try:
        event = read_event(source.encode(errors="replace") if is_inline else _content(source))
    except RejectedError as error:
        raise InputError(f"{'EVENT' if is_inline else source}: {error}") from None
    if not as_json:
        print(f"{'device':<10} {printable(event.unique_id)}\n{'sent':<10} {printable(str(event))}")
    if trigger := trigger_of(event, alarm_button=alarm_button):
        vehicle, at = v1.RegisteredVehicle(vehicle_id=stand_in_id(event.unique_id)), event.time_s or time.time()
        msd_view.show(read_call(event, trigger, vehicle.vehicle_id, vehicle, received_at=at, key=b""), as_json=as_json)
    elif as_json:
        print("[]")
    else:
        print(f"{'call':<10} none{', unless the registry says alarm_button' if may_call(event) else ''}")


def _content(source: str) -> bytes:
    if source == "-":
        return sys.stdin.buffer.read(MAX_EVENT_BYTES + 1)
    return read_text(Path(source), max_bytes=MAX_EVENT_BYTES).encode()
