"""One call with a vehicle, whoever placed it: its data to the disk, and its audio to the incident's room.

The data is stored by tasks of its own, which nothing that happens to the call or its audio can delay or cancel.
"""

import asyncio
import secrets
import time
from collections.abc import Callable, Coroutine
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from aacn import v1
from aacn.errors import InputError, UnavailableError
from aacn.log.voice_steps import VoiceSteps
from aacn.mqtt.wire import VehicleTopic
from aacn.rpc.voice_client import VoiceClient
from aacn.rpc.voice_leg import VoiceLeg
from aacn.runtime.address import Address
from aacn.sip import multipart
from aacn.sip.message import Headers, SipMessage
from aacn.sip.ng911 import control
from aacn.sip.session import Session
from vehicle_gateway.reception import Reception
from vehicle_gateway.sightings import Sightings
from vehicle_gateway.sip import bodies

SEAT_WITHIN_S = 2.0
MAX_UNSTORED = 5000
NO_SEAT = (UnavailableError, InputError)
FAILED = v1.VOICE_STEP_KIND_FAILED


@dataclass
class Wiring:
    """What all lines share."""

    reception: Reception
    voice: VoiceClient
    steps: VoiceSteps
    key: bytes = field(repr=False)
    connect_after_s: float
    spawn: Callable[[Coroutine[Any, Any, Any]], asyncio.Task[Any]]
    unstored: set[asyncio.Task[Any]] = field(default_factory=set)
    sightings: Sightings = field(default_factory=Sightings)

    def turn_away(self, request: SipMessage) -> SipMessage | None:
        """Only a long outage of the disk fills memory so. The vehicle then still has the data, and tries again."""
        if len(self.unstored) < MAX_UNSTORED:
            return None
        return request.reply(503, "Service Unavailable", [("Retry-After", "5")])


class Line:
    def __init__(self, wiring: Wiring, call: Session, caller: v1.Caller, incident_id: str) -> None:
        self.call = call
        self.caller = caller
        self.incident_id = incident_id
        self.leg: VoiceLeg | None = None
        self.is_up = False
        self._wiring = wiring
        self._seated_in = incident_id
        self._refiled = asyncio.Event()
        self._sequence = 0
        self._data_asked = 0
        call.on_info, call.on_change = self._on_info, self._connect

    @property
    def can_call_back(self) -> bool:
        return bool(self.caller.hop or (self.caller.uri and not self.call.flow.broken.done()))

    def note(self, what: str, kind: v1.VoiceStepKind.ValueType = v1.VOICE_STEP_KIND_UNSPECIFIED) -> None:
        self._wiring.steps.note(self.incident_id, what, kind, can_call_back=self.can_call_back)

    def store(self, data: bodies.Data) -> asyncio.Task[v1.ReportedCrash]:
        # By our clock, so that the order holds in a call back, which may be another gateway's.
        self._sequence = max(self._sequence + 1, int(data.received_at))
        self.caller.datatype = data.datatype or self.caller.datatype
        topic = VehicleTopic(self.caller.vehicle_id, "direct" if self.caller.direct else "crash", json=False)
        read = partial(bodies.as_call, data, self.caller, self._sequence, self._wiring.key)
        storing = self._wiring.spawn(self._wiring.reception.take(topic, read, self._on_filed))
        self._wiring.unstored.add(storing)
        storing.add_done_callback(self._wiring.unstored.discard)
        storing.add_done_callback(partial(self._note_stored, "a call with data" if data.datatype else "a call"))
        return storing

    def _note_stored(self, sent: str, storing: asyncio.Task[v1.ReportedCrash]) -> None:
        if not (storing.cancelled() or storing.exception()):
            self._wiring.sightings.note_call("sip", sent, storing.result(), vehicle_id=self.caller.vehicle_id)

    async def acknowledge(self, data: bodies.Data, storing: asyncio.Task[v1.ReportedCrash]) -> None:
        """By INFO, once it is stored."""
        await asyncio.shield(storing)
        if data.received:
            await self._send_control(control.build_acknowledgement(data.received))

    async def take_seat(self) -> VoiceLeg:
        """Raises one of NO_SEAT."""
        incident_id = self.incident_id
        opening = opening_for(self._wiring, self.caller, incident_id, replaces=True)
        room = self._wiring.voice.room(incident_id)
        self.leg = await self._wiring.voice.join(opening, SEAT_WITHIN_S)
        self._seated_in, self._data_asked = incident_id, room.data_asked if room else 0
        return self.leg

    def on_room(self, room: v1.Room) -> None:
        if self.is_up and room.data_asked > self._data_asked:
            self._wiring.spawn(self._ask_for_data())
        if self.is_up:
            self._data_asked = room.data_asked

    async def talk(self, greeting: str) -> None:
        """From the answer until either side ends it. A broken connection does not: the audio has a way of its own."""
        self.is_up = True
        self._connect()
        self.note(greeting, v1.VOICE_STEP_KIND_CONNECTED)
        while leg := self.leg:
            await first_of(self.call.ended, leg.ended, self._refiled)
            self._refiled.clear()
            if self.call.ended.is_set():
                self.note("The vehicle hung up", v1.VOICE_STEP_KIND_ENDED)
                await leg.leave("the vehicle hung up")
                return
            if leg.ended.is_set() and not leg.lost:
                self.note(f"The line to the vehicle was closed: {leg.reason}", v1.VOICE_STEP_KIND_ENDED)
                return
            if (leg.lost or self._seated_in != self.incident_id) and not await self._move(leg):
                return

    async def _move(self, old: VoiceLeg) -> bool:
        """To another exchange, or to the room of the incident that the call has turned out to belong to."""
        cause = "the vehicle would not move its audio"
        try:
            seat = (await self.take_seat()).seat
            key = seat.srtp_key if self.call.flow.transport == "TLS" else b""
            if await self.call.move_audio(Address(seat.host, seat.port), key):
                self._connect()
                return True
        except (*NO_SEAT, OSError) as error:
            cause = old.reason or str(error)
        finally:
            await old.leave("the call has moved")
        self.note(f"The line to the vehicle was lost: {cause}", FAILED)
        return False

    def _on_filed(self, crash: v1.ReportedCrash) -> None:
        self.incident_id, self.caller.direct, self.caller.test = (
            crash.incident_id,
            crash.dialled_direct,
            crash.report.test,
        )
        self._refiled.set()

    def _connect(self) -> None:
        if self.leg and self.is_up and not self.call.ended.is_set():
            self.leg.connect(self.call.rtp_peer)

    def _on_info(self, info: SipMessage) -> SipMessage:
        data = bodies.read_message(info, time.time())
        if data.is_news:
            if refusal := self._wiring.turn_away(info):
                return refusal
            self._wiring.spawn(self.acknowledge(data, self.store(data)))
        elif control.refuses(multipart.find(info.get("Content-Type"), info.body, control.CONTROL_TYPE)):
            self.note("The vehicle could not send fresh data")
        return info.reply(200, "OK")

    async def _ask_for_data(self) -> None:
        if not self.caller.datatype:
            self.note("The vehicle cannot be asked for data: its call carries none")
        elif await self._send_control(control.build_data_request(self.caller.datatype)):
            self.note("The vehicle was asked for fresh data")
        else:
            self.note("The vehicle did not take the request for fresh data")

    async def _send_control(self, block: bytes) -> bool:
        reference, part = control_part(block)
        kind, body = multipart.join([part])
        package = [("Info-Package", package_of(self.caller)), ("Content-Disposition", "Info-Package")]
        with suppress(OSError):
            return (await self.call.request("INFO", [*package, *reference, ("Content-Type", kind)], body)).status < 300
        return False


def opening_for(wiring: Wiring, caller: v1.Caller, incident_id: str, *, replaces: bool) -> v1.Opening:
    after_s = 0 if caller.direct else wiring.connect_after_s
    return v1.Opening(incident_id=incident_id, party=v1.PARTY_VEHICLE, replaces=replaces, connect_after_s=after_s)


def package_of(caller: v1.Caller) -> str:
    return f"EmergencyCallData.{caller.datatype}"


def control_part(block: bytes) -> tuple[Headers, multipart.Part]:
    """With the header that refers to it."""
    part = multipart.Part(control.CONTROL_TYPE, block, f"{secrets.token_hex(8)}@aacn.invalid")
    return [("Call-Info", f"<cid:{part.content_id}>;purpose=EmergencyCallData.Control")], part


async def first_of(*ends: asyncio.Event | asyncio.Future[Any], within_s: float | None = None) -> None:
    """It cancels none of them."""
    waits = [asyncio.ensure_future(each.wait()) for each in ends if isinstance(each, asyncio.Event)]
    try:
        futures = [each for each in ends if isinstance(each, asyncio.Future)]
        await asyncio.wait([*waits, *futures], timeout=within_s, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for wait in waits:
            wait.cancel()
