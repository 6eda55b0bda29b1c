"""Telling a PSAP in words. Speech counts only when a person shows that they heard it.

The message is followed by a request for a key and a pause, again and again. A key counts once the message has been
played to its end, so an early one is kept until then. Hold, or a move of the audio to another address,
starts everything anew: another person may take the call.

Once the call is in a room, people are talking. Each revision is then said once, and a key counts whenever it comes.
"""

import asyncio
import time
from collections import deque
from collections.abc import Awaitable, Callable
from contextlib import suppress

from aacn import v1
from aacn.errors import InputError, UnavailableError
from aacn.runtime.address import Address
from aacn.sip.call import Call
from aacn.sip.media import keys
from aacn.sip.media.g711 import LAWS
from aacn.sip.media.rtp import AudioStream
from aacn.sip.media.sdp import Listener
from aacn.sip.media.speech import Speech
from aacn.sip.transport import Flow
from psap_bridge.channels.interface import Result, Verdict
from psap_bridge.channels.progress import Progress, Stage
from psap_bridge.psap import Contact

TALK_S = 180.0
"""For how long the message is repeated, not counting time on hold."""
HOLD_S = 900.0
PAUSE_S = 4.0
AUDIO_WITHIN_S = 2.0
PROMPT = "Press any key to confirm."
PLEASE_WAIT = "This is an automatic call about a vehicle. Please stay on the line."
_COMFORT_NOISE = 13
_LOOK_EVERY_S = 0.1
_MAX_PLAY_BYTES = 100 * 16_000

PlayInRoom = Callable[[bytes], Awaitable[object]]


class Speaker:
    def __init__(
        self,
        call: Call,
        audio: AudioStream,
        flow: Flow,
        contact: Contact,
        script: Callable[[v1.PsapNotification], str],
        synthesise: Callable[[str], Awaitable[Speech | None]],
    ) -> None:
        self.key = ""
        """The key that has been pressed since the message began."""
        self.audio_at: float | None = None
        """When the PSAP's own audio last came."""
        self.aside = False
        """The call is being passed on, so nothing is said in it."""
        self.has_spoken = False
        """A message has been played to its end in this call."""
        self.in_room: PlayInRoom | None = None
        """Set while the call's audio is at voice_exchange."""
        self.on_key: Callable[[str], object] = lambda _key: None
        self._call = call
        self._audio = audio
        self._signalling_host = flow.hop.host if flow.hop else ""
        self._wants_key = contact.confirm == "key"
        self._script = script
        self._synthesise = synthesise
        self._speeches: dict[str, Speech] = {}
        self._presses: deque[tuple[int, int]] = deque(maxlen=16)
        self._stopped = False
        self._was_held = False
        self._address: Address | None = None
        self._changed = asyncio.Event()
        call.on_change = self._on_change

    def press(self, key: str) -> None:
        if self._call.media.listener:
            self.key = key
            self.on_key(key)

    def expect_move(self) -> None:
        """We are moving the audio, so a new address in the answer is not a new listener."""
        self._address = None

    def stop(self) -> None:
        """Make `speak` return, as when the data was acknowledged after all."""
        self._stopped = True
        self._changed.set()

    def step_aside(self) -> None:
        self.aside = True
        self.stop()

    async def speak(self, progress: Progress) -> Result:
        self._stopped, self.key = self.aside, ""
        if not self._call.ended.is_set():
            self._audio.listen(self._on_packet)
        try:
            return await self._repeat(progress)
        except _UnheardError as error:
            return Result(Verdict.NEEDS_VOICE, f"it takes no data, and {error}", dialled=True)
        finally:
            self._speeches.clear()

    async def _repeat(self, progress: Progress) -> Result:
        talk_until, hold_left_s, heard = time.monotonic() + TALK_S, HOLD_S, 0
        while True:
            held_s = await self._off_hold(progress, hold_left_s)
            talk_until, hold_left_s = talk_until + held_s, hold_left_s - held_s
            if self._was_held:
                self._was_held, self.key, heard = False, "", 0
            if heard and self.key:
                return Result(Verdict.DELIVERED, revision=heard)
            self._check_line()
            if self.in_room:
                talk_until = time.monotonic() + TALK_S
            elif time.monotonic() >= talk_until:
                raise _UnheardError("nobody confirmed the spoken message")
            progress.report(Stage.ANSWERED, "it is hearing the message, and has not confirmed it yet")
            heard = await self._one_round(progress, heard)
            if heard and not self._wants_key and not self._was_held and self._audio_comes_back():
                return Result(Verdict.DELIVERED, revision=heard)

    async def _one_round(self, progress: Progress, heard: int) -> int:
        """Return the revision that has been heard to its end, or 0."""
        if not await self._has_lease(progress):
            if not self.in_room:
                await self._play(PLEASE_WAIT, lambda: bool(heard and self.key))
            await self._play(None, lambda: progress.permit.valid or bool(heard and self.key))
            return heard
        said = await progress.take()
        heard = heard if heard == said.revision else 0

        def cut_short() -> bool:
            # Lesser news waits for the next round, or a stream of updates would keep the message from ever ending.
            outdated = (progress.newest.status, progress.newest.severity) != (said.status, said.severity)
            return outdated or bool(heard and self.key)

        if heard and self.in_room:
            await self._play(None, cut_short)
        elif await self._play(self._script(said), cut_short):
            heard = said.revision
            if self._wants_key:
                await self._play(PROMPT, cut_short)
            self.has_spoken = True
            if self._wants_key or not self._audio_comes_back():
                await self._play(None, cut_short)
        return heard

    async def _has_lease(self, progress: Progress) -> bool:
        """Between two attempts it is away for a moment."""
        with suppress(TimeoutError):
            async with asyncio.timeout(1):
                await progress.permit.wait()
        return progress.permit.valid

    async def _play(self, text: str | None, cut_short: Callable[[], bool]) -> bool:
        """Whether all of it went out. None is a pause."""
        in_room = self.in_room

        def listener() -> Listener | None:
            over = self._stopped or self._was_held or self._call.ended.is_set() or cut_short()
            return None if over or self.in_room is not in_room else self._call.media.listener

        if not listener():
            return False
        if in_room:
            return await _play_in_room(in_room, await self._speech(text) if text else None, listener)
        whole = await self._audio.play(await self._speech(text) if text else Speech.silence(PAUSE_S), listener)
        if not whole and listener():
            raise _UnheardError("its audio address cannot be reached")
        return whole

    async def _speech(self, text: str) -> Speech:
        if text not in self._speeches:
            if not (speech := await self._synthesise(text)):
                raise _UnheardError("espeak-ng is not there to speak")
            self._speeches = {each: kept for each, kept in self._speeches.items() if each in (PROMPT, PLEASE_WAIT)}
            self._speeches[text] = speech
        return self._speeches[text]

    async def _off_hold(self, progress: Progress, within_s: float) -> float:
        """Wait while we are on hold, and return for how long that was."""
        began = time.monotonic()
        try:
            async with asyncio.timeout(within_s):
                while self._call.media.stream and self._call.media.stream.on_hold:
                    self._check_line()
                    progress.report(Stage.ANSWERED, "it has put the call on hold")
                    self._changed.clear()
                    await self._changed.wait()
        except TimeoutError:
            raise _UnheardError(f"kept the call on hold for {HOLD_S / 60:.0f} minutes") from None
        return time.monotonic() - began

    def _check_line(self) -> None:
        if self._call.ended.is_set() or self._stopped:
            raise _UnheardError("ended the call before confirming the spoken message")
        if not self._call.media.stream:
            raise _UnheardError("takes no G.711 audio")
        if not (self._call.media.listener or self._call.media.stream.on_hold):
            raise _UnheardError("its audio address cannot be reached")

    def _audio_comes_back(self) -> bool:
        return self.audio_at is not None and time.monotonic() - self.audio_at < AUDIO_WITHIN_S

    def _on_change(self) -> None:
        listener = self._call.media.listener
        before, self._address = self._address, listener.address if listener else None
        self._was_held = self._was_held or not listener or before not in (None, self._address)
        self._changed.set()

    def _on_packet(self, packet: keys.Packet, host: str) -> None:
        media = self._call.media
        if not media.listener or host not in (media.listener.address.host, self._signalling_host):
            return
        if packet.payload_type in (*LAWS, _COMFORT_NOISE):
            self.audio_at = time.monotonic()
        # One press is many packets with one timestamp, and its last must not confirm the next revision.
        elif (
            packet.payload_type in media.key_types and (press := (packet.source, packet.timestamp)) not in self._presses
        ):
            self._presses.append(press)
            self.key = keys.key_in_event(packet.payload) or self.key


async def _play_in_room(play: PlayInRoom, speech: Speech | None, goes_on: Callable[[], object]) -> bool:
    async def whole() -> bool:
        if not speech:
            return await asyncio.sleep(PAUSE_S, True)
        samples = await speech.pcm()
        try:
            for start in range(0, len(samples), _MAX_PLAY_BYTES):
                await play(samples[start : start + _MAX_PLAY_BYTES])
        except (UnavailableError, InputError):
            return await asyncio.sleep(PAUSE_S, False)  # time for the call to leave the room
        return True

    playing = asyncio.create_task(whole())
    try:
        while goes_on() and not playing.done():
            await asyncio.wait([playing], timeout=_LOOK_EVERY_S)
        return playing.done() and playing.result()
    finally:
        playing.cancel()


class _UnheardError(Exception):
    """Why the speech cannot count."""
