"""What the gateway makes of a tracker's frames, for people and for programs."""

import sys

from aacn import v1
from aacn.errors import InputError
from aacn_cli.commands.decode.tracker_view import arrival, final_calls, show_calls
from vehicle_gateway.registry.mounting import axes
from vehicle_gateway.rejection import RejectedError
from vehicle_gateway.teltonika.framing import Frame, read_frames
from vehicle_gateway.teltonika.reports import news_of

MAX_HEX_CHARACTERS = 128 * 1024


def show(hex_text: str, *, rate_hz: float | None, mounting: str, as_json: bool, alarm_button: bool = False) -> None:
    vehicle = _vehicle(rate_hz, mounting)
    vehicle.alarm_button = alarm_button
    frames = _frames(hex_text)
    records = [record for frame in frames for record in frame.records]
    news = news_of(records, vehicle, arrival(record.time_ms for record in records), "")
    for frame in frames:
        if frame.unread:
            print(f"A frame of {frame} was passed over: it holds no records that can be read.", file=sys.stderr)
    if not rate_hz and any(record.samples for record in news.records):
        print("A trace was left unread: give its sample rate with --rate.", file=sys.stderr)
    if news.alarms:
        print("The alarm input is on. It calls only if it is a button: see --alarm-button.", file=sys.stderr)
    summary = f"records    {len(records)}, of which {len(news.records)} of a crash, its trace or the button"
    show_calls(final_calls([news], vehicle), summary, as_json=as_json)


def _vehicle(rate_hz: float | None, mounting: str) -> v1.RegisteredVehicle:
    if rate_hz is not None and not 1 <= rate_hz <= 10_000:
        raise InputError("--rate must be from 1 to 10,000 Hz")
    try:
        axes(mounting)
    except ValueError as error:
        raise InputError(f"--mounting {error}") from None
    return v1.RegisteredVehicle(sample_rate_hz=rate_hz or 0, mounting=mounting.strip())


def _frames(hex_text: str) -> list[Frame]:
    if len(hex_text) > MAX_HEX_CHARACTERS:
        raise InputError(f"HEX: the limit is {MAX_HEX_CHARACTERS} characters")
    try:
        return read_frames(bytes.fromhex(hex_text.strip().lower().removeprefix("0x")))
    except ValueError:
        raise InputError("HEX: a frame as text is pairs of hex digits") from None
    except RejectedError as error:
        raise InputError(f"HEX: {error}") from None
