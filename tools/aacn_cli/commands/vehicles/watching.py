"""aacn vehicles watch: what devices send, as it happens."""

import asyncio
import json
import sys
from datetime import UTC

from google.protobuf.json_format import MessageToDict

from aacn import v1
from aacn.errors import UnavailableError
from aacn.runtime.settings import Settings
from aacn.store import redis_client
from aacn_cli.terminal import printable
from vehicle_gateway.sightings.broadcast import listen

RETRY_AFTER_S = 0.5


class _OutputClosedError(Exception):
    """Unlike BrokenPipeError, it cannot be taken for a lost connection to Redis."""


class View:
    """Sightings and gaps go to standard output, so that a program which reads them learns of both."""

    def __init__(self, device: str | None, *, as_json: bool) -> None:
        self.has_listened = False
        self._device = device
        self._as_json = as_json
        self._cut_off = False

    def on_listening(self) -> None:
        whom = printable(self._device or "every device")
        print(f"aacn: watching {whom}{' again' if self.has_listened else '; Ctrl-C stops'}", file=sys.stderr)
        self.has_listened, self._cut_off = True, False

    def on_news(self, news: v1.SightingBroadcast) -> None:
        for seen in news.sightings:
            if not self._device or self._device in (seen.vehicle_id, seen.imei):
                _write(json.dumps(MessageToDict(seen)) if self._as_json else line(seen))
        if news.missed:
            self._gap(news.missed, "a gateway could not pass them on")

    def on_cut_off(self, cause: str) -> None:
        if not self._cut_off:
            self._gap(None, cause)
        self._cut_off = True

    def _gap(self, count: int | None, cause: str) -> None:
        if self._as_json:
            _write(json.dumps({"missed": count, "cause": cause}))
        elif count is None:
            _write(printable(f"Missing whatever is sent until the connection is back ({cause})"))
        else:
            _write(f"Missed {count:,}{', from any device' if self._device else ''}: {cause}.")


async def watch(settings: Settings, view: View) -> None:
    """Until cancelled. A store that cannot be reached is an error only at the start."""
    async with redis_client.connect_as_set(settings) as redis:
        while True:
            try:
                await listen(redis, view.on_listening, view.on_news)
            except _OutputClosedError:
                raise BrokenPipeError from None
            except UnavailableError as error:
                if not view.has_listened:
                    raise
                view.on_cut_off(str(error))
            await asyncio.sleep(RETRY_AFTER_S)


def line(seen: v1.Sighting) -> str:
    who = seen.vehicle_id or f"unknown {seen.imei or 'device'}"
    made = f"{seen.outcome.replace('_', ' '):<11}  {seen.sent}{f' ({seen.detail})' if seen.detail else ''}"
    return printable(f"{seen.time.ToDatetime(UTC):%H:%M:%S}Z  {who:<23}  {seen.way:<9}  {made}")


def _write(text: str) -> None:
    try:
        print(text, flush=True)
    except BrokenPipeError:
        raise _OutputClosedError from None
