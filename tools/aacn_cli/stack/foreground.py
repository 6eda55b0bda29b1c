"""The stack in a terminal: where it is, and each call that its simulated PSAP gets."""

import asyncio
import json
import math
import sys
from contextlib import aclosing, suppress
from dataclasses import asdict
from urllib.parse import urlsplit

from aacn.mqtt.wire import VehicleTopic
from aacn.runtime import mqtt_urls
from aacn.runtime.signals import until_signalled
from aacn_cli.stack.plan import StackOptions
from aacn_cli.stack.supervisor import Stack
from aacn_cli.terminal import plain_words
from aacn_sim.psap import watch_psap
from psap_bridge.psap import Contact
from psap_bridge.routing.contacts import describe as describe_contact

SAMPLE_CALL = {
    "eventId": "1",
    "sequence": 1,
    "test": True,
    "location": {"latitude": 47.6062, "longitude": -122.3321},
    "vehicle": {"type": "VEHICLE_TYPE_CAR", "color": "blue"},
    "crash": {"deltaV": {"longitudinalKmh": -55}},
}
_OFF = "off: it needs the extra '{}'; `aacn doctor` says how to add it"


async def run_in_foreground(options: StackOptions, *, as_json: bool) -> None:
    """Return after SIGTERM or SIGINT. A second signal cuts the orderly stop short."""
    await until_signalled(_run(options, as_json))


async def _run(options: StackOptions, as_json: bool) -> None:
    _tell("starting")
    async with Stack(options, notify=_tell) as stack:
        await _show(json.dumps(asdict(stack.endpoints)) if as_json else _welcome(stack))
        if stack.endpoints.psap:
            async with aclosing(watch_psap(stack.endpoints.psap, patience_s=math.inf)) as arrivals:
                async for arrival in arrivals:
                    await _show(json.dumps(arrival.to_json()) if as_json else plain_words.arrival(arrival))
        await asyncio.Event().wait()


def _tell(text: str) -> None:
    with suppress(OSError):
        print(f"aacn: {text}", file=sys.stderr, flush=True)


async def _show(text: str) -> None:
    """Wait for a reader who has stopped reading, as a pager does, without holding up restarts or the stop."""
    loop, output = asyncio.get_running_loop(), sys.stdout.fileno()
    room = asyncio.Event()
    with suppress(OSError):  # A plain file cannot be polled, and is always ready.
        loop.add_writer(output, room.set)
        try:
            await room.wait()
        finally:
            loop.remove_writer(output)
    print(text, flush=True)


def _welcome(stack: Stack) -> str:
    endpoints = stack.endpoints
    broker, *_ = brokers = [urlsplit(url) for url in mqtt_urls.split(endpoints.mqtt)]
    # The URL that the user gave may hold a secret, so only its host is shown.
    mqtt = ",".join(f"{each.scheme}://{each.netloc.rpartition('@')[2]}" for each in brokers)
    psap = f"{endpoints.psap}/calls (simulated)" if endpoints.psap else None
    psap = psap or (describe_contact(Contact(stack.options.psap_url)) if stack.options.psap_url else "by the directory")
    return f"""\
aacn is ready. Ctrl-C stops it.

  MQTT     {mqtt}
  Trackers {endpoints.teltonika} (Teltonika), {endpoints.queclink} (Queclink)
  Traccar  {endpoints.traccar}
  HTTP     {endpoints.http}/openapi.json
  Console  {endpoints.sign_in}
  PSAP     {psap}
  RF lab   {endpoints.rf or _OFF.format("rf")}
  Voice    {"on" if endpoints.voice else _OFF.format("voice")}
  Logs     {stack.folder.logs}
  More     {stack.folder.endpoints}

Send a test call, with a new eventId for each crash:

  mosquitto_pub -h {broker.hostname} -p {broker.port} -q 1 -t {VehicleTopic("car-1", "crash", json=True)} \\
    -m '{json.dumps(SAMPLE_CALL, separators=(",", ":"))}'
"""
