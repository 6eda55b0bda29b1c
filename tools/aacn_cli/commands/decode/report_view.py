"""What the gateway makes of a CrashReport that is posted to it."""

import time
import warnings
from pathlib import Path

from aacn import v1
from aacn.errors import InputError, InputNotice
from aacn.mqtt.wire import MAX_MESSAGE_BYTES, VehicleTopic
from vehicle_gateway.https.encodings import is_json
from vehicle_gateway.lenient_json import parse_json
from vehicle_gateway.reading import read_call
from vehicle_gateway.rejection import RejectedError


def read(path: Path) -> v1.ReportedCrash:
    try:
        with path.open("rb") as file:
            payload = file.read(MAX_MESSAGE_BYTES + 1)
        if len(payload) > MAX_MESSAGE_BYTES:
            raise InputError(f"{path} is over the limit of {MAX_MESSAGE_BYTES} bytes")
        topic = VehicleTopic("", "crash", is_json(path.suffix.lower(), payload))
        crash = read_call(topic, payload, received_at=time.time(), key=b"")
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except RejectedError as error:
        raise InputError(f"{path}: {error}") from None
    unknown_keys: list[str] = []
    if topic.json:
        parse_json(payload, [], unknown_keys)
    if unknown_keys:
        named = ", ".join(ascii(key[:80]) for key in unknown_keys)
        warnings.warn(f"{path}: ignored, as no field has such a name: {named}", InputNotice, stacklevel=1)
    return crash
