"""The PSAP's seat in a room, whoever placed the call."""

import asyncio
from contextlib import suppress

from aacn import v1
from aacn.errors import InputError, UnavailableError
from aacn.log.voice_steps import VoiceSteps
from aacn.rpc.voice_client import VoiceClient
from aacn.rpc.voice_leg import VoiceLeg
from aacn.runtime.address import Address
from aacn.sip.media.speech import synthesise
from aacn.sip.session import Session

CALL_BACK_KEY = "*"
VEHICLE_HAS_LEFT = "The vehicle is not on the line. Press star to call it back."
LOOK_EVERY_S = 0.2
MAX_NAME_CHARACTERS = 200

EXCHANGE_ERRORS = (UnavailableError, InputError)


def has(room: v1.Room | None, party: v1.Party.ValueType) -> bool:
    return room is not None and any(leg.party == party for leg in room.legs)


class Seat:
    """As a context it is given up without a goodbye, so that another bridge takes over from one that stops."""

    def __init__(self, voice: VoiceClient, steps: VoiceSteps, incident_id: str, name: str, leg: VoiceLeg) -> None:
        self.incident_id = incident_id
        self.name = name
        self.leg = leg
        self.audio = Address(leg.seat.host, leg.seat.port)
        self._voice = voice
        self._steps = steps
        self._changed = asyncio.Event()
        self._had_vehicle = False
        self._on_hold = False
        self._errands: dict[str, asyncio.Task[None]] = {}

    @classmethod
    async def take(
        cls, voice: VoiceClient, steps: VoiceSteps, incident_id: str, name: str, *, replaces: bool = False
    ) -> "Seat":
        """Raises one of EXCHANGE_ERRORS, as when another bridge has it."""
        name = name[:MAX_NAME_CHARACTERS]
        opening = v1.Opening(incident_id=incident_id, party=v1.PARTY_PSAP, name=name, replaces=replaces)
        return cls(voice, steps, incident_id, name, await voice.join(opening))

    def __enter__(self) -> "Seat":
        return self

    def __exit__(self, *_error: object) -> None:
        self.leg.drop()
        for errand in self._errands.values():
            errand.cancel()

    @property
    def is_ours(self) -> bool:
        return not self.leg.ended.is_set()

    @property
    def has_operator(self) -> bool:
        return has(self._voice.room(self.incident_id), v1.PARTY_OPERATOR)

    def note(self, what: str, kind: v1.VoiceStepKind.ValueType = v1.VOICE_STEP_KIND_UNSPECIFIED) -> None:
        self._steps.note(self.incident_id, what, kind)

    async def fail(self, what: str) -> None:
        self.note(what, v1.VOICE_STEP_KIND_FAILED)
        await self.leg.leave("the PSAP could not be connected")

    async def leave(self) -> None:
        """Either the exchange has ended the leg, or the PSAP its call."""
        if self.leg.lost:
            self.note(f"The voice line to {self.name} was lost: {self.leg.reason}", v1.VOICE_STEP_KIND_FAILED)
        elif self.is_ours:
            self.note(f"{self.name} hung up", v1.VOICE_STEP_KIND_ENDED)
        else:
            self.note(f"The voice line to {self.name} was ended: {self.leg.reason}", v1.VOICE_STEP_KIND_ENDED)
        await self.leg.leave("the PSAP hung up")

    def wake(self) -> None:
        self._changed.set()

    async def wait(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(LOOK_EVERY_S):
                await self._changed.wait()
        self._changed.clear()

    def follow(self, call: Session) -> None:
        """Pass on where the PSAP's audio now is, and tell it if the vehicle has gone."""
        self.leg.connect(peer := call.rtp_peer)
        if peer and peer.on_hold != self._on_hold:
            self._on_hold = peer.on_hold
            self.note(f"{self.name} {'put the call on hold' if peer.on_hold else 'took the call off hold'}")
        room = self._voice.room(self.incident_id)
        had, self._had_vehicle = self._had_vehicle, has(room, v1.PARTY_VEHICLE)
        if had and not self._had_vehicle and not self.has_operator and self._is_idle("say"):
            self._errands["say"] = asyncio.create_task(self._say(VEHICLE_HAS_LEFT))

    def on_key(self, key: str) -> None:
        if key == CALL_BACK_KEY:
            self.call_back()

    def call_back(self) -> None:
        room = self._voice.room(self.incident_id)
        if not (has(room, v1.PARTY_VEHICLE) or (room and room.call_back_wanted)) and self._is_idle("call back"):
            self._errands["call back"] = asyncio.create_task(self._ask_for_call_back())

    def _is_idle(self, errand: str) -> bool:
        return errand not in self._errands or self._errands[errand].done()

    async def _ask_for_call_back(self) -> None:
        try:
            await self._voice.ask(self.incident_id, v1.WISH_CALL_BACK)
            self.note(f"{self.name} asked for the vehicle to be called back")
        except EXCHANGE_ERRORS as error:
            self.note(f"{self.name} could not have the vehicle called back: {error}", v1.VOICE_STEP_KIND_FAILED)

    async def _say(self, text: str) -> None:
        if speech := await synthesise(text):
            with suppress(*EXCHANGE_ERRORS):  # the end of the leg is noticed elsewhere
                await self.leg.play(await speech.pcm())
