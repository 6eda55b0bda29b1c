"""What the gateway makes of a Queclink tracker's messages."""

import os
import sys

from aacn import v1
from aacn.errors import InputError
from aacn_cli.commands.decode.tracker_view import arrival, final_calls, show_calls
from vehicle_gateway.queclink.codec import Message, read_message
from vehicle_gateway.queclink.framing import read_capture
from vehicle_gateway.queclink.news import news_of
from vehicle_gateway.rejection import RejectedError

MAX_CHARACTERS = 64 * 1024


def show(text: str, *, as_json: bool) -> None:
    messages = _messages(text)
    calls = []
    for imei in dict.fromkeys(message.imei for message in messages):
        news = [news_of(each, arrival([each.sent_ms])) for each in messages if each.imei == imei]
        calls += final_calls(news, v1.RegisteredVehicle(vehicle_id=imei))
    names = ", ".join(dict.fromkeys(message.name for message in messages))
    show_calls(calls, f"messages   {len(messages)}: {names}", as_json=as_json)


def _messages(text: str) -> list[Message]:
    if len(text) > MAX_CHARACTERS:
        raise InputError(f"TEXT: the limit is {MAX_CHARACTERS} characters")
    messages, errors = [], []
    for piece in read_capture(os.fsencode(text)):
        try:
            messages.append(read_message(piece))
        except RejectedError as error:
            errors.append((len(piece), error))
    if not messages:
        raise InputError(f"TEXT: {errors[0][1] if errors else 'there is no message'}")
    for size, cause in errors:
        print(f"{size} bytes were passed over: {cause}", file=sys.stderr)
    return messages
