"""Reading crash.rejected, and putting a message from it back on its way."""

import hashlib
import json
from functools import partial
from pathlib import Path

from google.protobuf import json_format
from rich.console import Console
from rich.table import Table

from aacn import v1
from aacn.calls.timestamps import unix_s
from aacn.errors import InputError
from aacn.log import Record, Topic, open_log
from aacn.log.topics import MAX_REJECTED
from aacn.mqtt.wire import MAX_MESSAGE_BYTES, VehicleTopic
from aacn.runtime.settings import Settings
from aacn.store import redis_client
from aacn_cli.terminal import printable
from vehicle_gateway.reading import read_call
from vehicle_gateway.records import append_to_log, incident_key, return_address_store, store_calls
from vehicle_gateway.registry.store import Registry
from vehicle_gateway.rejection import RejectedError

Rejections = dict[str, v1.RejectedMessage]
"""By a short id, oldest first."""


async def fetch(settings: Settings) -> Rejections:
    async with open_log(settings) as log:
        records = [*await log.newest(Topic.PARKED, MAX_REJECTED), *await log.newest(Topic.REJECTED, MAX_REJECTED)]
    found = {hashlib.sha256(each.value).hexdigest()[:10]: v1.RejectedMessage.FromString(each.value) for each in records}
    return dict(sorted(found.items(), key=lambda item: unix_s(item[1].time)))


def pick(found: Rejections, short_id: str) -> v1.RejectedMessage:
    if short_id not in found:
        raise InputError(f"no rejected message has the id {short_id!r}; `aacn rejected` lists them")
    return found[short_id]


def save(message: v1.RejectedMessage, path: Path) -> None:
    try:
        with path.open("xb") as file:
            file.write(message.payload)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


async def resubmit(settings: Settings, message: v1.RejectedMessage, corrected: Path | None) -> str:
    """Return the incident's id."""
    payload = _read(corrected) if corrected else message.payload
    if not corrected and message.size_bytes > len(payload):
        raise InputError("only the start of this message was kept: --save it, mend it, and give it as --payload")
    async with open_log(settings) as log, redis_client.connect_as_set(settings) as redis:
        if message.source in list(Topic):
            await log.append(Topic(message.source), [Record(message.key, payload)])
            return message.key
        # The broker lets nobody publish as a vehicle, so this takes the gateway's own steps.
        topic = VehicleTopic.parse(message.source)
        key, registered = (
            await incident_key(redis),
            (await Registry(redis).by_ids([topic.vehicle_id])).get(topic.vehicle_id),
        )
        try:
            crash = read_call(topic, payload, received_at=unix_s(message.time), key=key, registered=registered)
        except RejectedError as error:
            raise InputError(f"it is still no call ({error}): --save it, mend it, and give it as --payload") from None
        await store_calls(
            partial(append_to_log, log), return_address_store(redis, settings.retention_s), [(topic, crash)]
        )
        return crash.incident_id


def show(found: Rejections, *, as_json: bool) -> None:
    if as_json:
        for short_id, message in found.items():
            print(json.dumps({"id": short_id} | json_format.MessageToDict(message)))
    elif not found:
        print("Nothing has been rejected.")
    else:
        table = Table("Id", "Time (UTC)", "From", "Cause", box=None, pad_edge=False)
        for column in table.columns:
            column.overflow = "fold"
        for short_id, message in found.items():
            cells = [short_id, f"{message.time.ToDatetime():%Y-%m-%d %H:%M:%S}", message.source]
            table.add_row(*map(printable, [*cells, f"{message.cause}: {message.detail}"]))
        Console(markup=False, highlight=False, emoji=False).print(table)


def _read(path: Path) -> bytes:
    try:
        with path.open("rb") as file:
            payload = file.read(MAX_MESSAGE_BYTES + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(payload) > MAX_MESSAGE_BYTES:
        raise InputError(f"{path}: larger than the limit of {MAX_MESSAGE_BYTES:,} bytes")
    return payload
