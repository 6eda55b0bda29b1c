"""The rooms with their lines, the beat that mixes them, and the news of their changes."""

import asyncio
import secrets
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import structlog

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.errors import NotFoundError
from aacn.sip.media.rtp import FRAME_S
from voice_exchange import metrics
from voice_exchange.announcements import WORDS, announcement
from voice_exchange.line import Clip, Line, mix
from voice_exchange.ports import FullError
from voice_exchange.room import Parting, Room, Seat

logger = structlog.get_logger()

MAX_LEGS = 800
"""Each holds a gRPC stream and a socket, of which a process has about 1,000."""
REVIEW_EVERY_FRAMES = 5
MAX_BEHIND_FRAMES = 10
AUDIBLE_EVERY_S = 1.0


@dataclass(eq=False)
class Leg:
    incident_id: str
    seat: Seat
    line: Line
    ended: asyncio.Event = field(default_factory=asyncio.Event)
    audible_at: float = -AUDIBLE_EVERY_S


@dataclass(eq=False)
class Watch:
    speaking: bool
    changed: set[str]
    """Incidents. A slow watcher skips states, and so costs no memory."""
    woken: asyncio.Event = field(default_factory=asyncio.Event)


@dataclass
class _Call:
    room: Room
    shown: v1.Room
    legs: dict[str, Leg] = field(default_factory=dict)
    put_through_at: float | None = None
    announcing: tuple[Line, str] | None = None


class Switchboard:
    def __init__(self, max_rooms: int, unattended_s: float) -> None:
        self._max_rooms = max_rooms
        self._unattended_s = unattended_s
        self._calls: dict[str, _Call] = {}
        self._watches: set[Watch] = set()
        for name in WORDS:
            announcement(name)  # a missing recording should fail now

    def check(self, opening: v1.Opening) -> None:
        """Raises what `seat` would."""
        call = self._calls.get(opening.incident_id)
        replaced = call.room.to_replace(opening) if call else []
        if not call:
            self._check_rooms()
        if not replaced and sum(len(each.legs) for each in self._calls.values()) >= MAX_LEGS:
            raise FullError("legs", f"the exchange is full, with {MAX_LEGS} legs")

    def seat(self, opening: v1.Opening, line: Line) -> Leg:
        self.check(opening)
        call = self._open(opening.incident_id)
        replaced = call.room.to_replace(opening)
        state = v1.Leg(id=secrets.token_hex(8), party=opening.party, name=opening.name)
        leg = Leg(opening.incident_id, Seat(state, time.monotonic(), opening.connect_after_s), line)
        call.legs[state.id] = leg
        call.room.sit(leg.seat)
        metrics.LEGS.labels(_party(state)).inc()
        for leg_id in replaced:
            self.end(call.legs[leg_id], Parting.LOST, "it has connected again on another line")
        self._publish(call)
        return leg

    def connect(self, leg: Leg, *, encrypted: bool, on_hold: bool = False) -> None:
        if not leg.ended.is_set():
            call = self._calls[leg.incident_id]
            leg.seat.leg.encrypted, leg.seat.leg.on_hold = encrypted, on_hold
            call.room.connect(leg.seat.leg.id, time.monotonic())
            self._publish(call)

    def end(self, leg: Leg, how: Parting, reason: str) -> None:
        if not leg.ended.is_set():
            call = self._calls[leg.incident_id]
            self._unseat(call, leg, how, reason)
            self._publish(call)

    def leave(self, incident_id: str, leg_id: str, reason: str) -> None:
        """With no `leg_id`, everybody does."""
        if call := self._calls.get(incident_id):
            for leg in [leg for each, leg in call.legs.items() if leg_id in ("", each)]:
                self._unseat(call, leg, Parting.MEANT, reason)
            if not leg_id:
                call.room.forget_wishes()
            self._publish(call)

    def mute(self, leg: Leg, *, muted: bool) -> None:
        leg.seat.leg.muted = muted
        self._publish(self._calls[leg.incident_id])

    def ask(self, incident_id: str, wish: v1.Wish.ValueType) -> None:
        call = self._open(incident_id)
        call.room.ask(wish, time.monotonic())
        self._publish(call)

    def leg(self, incident_id: str, leg_id: str) -> Leg:
        if (call := self._calls.get(incident_id)) and leg_id in call.legs:
            return call.legs[leg_id]
        raise NotFoundError("that party has left the line")

    @contextmanager
    def watching(self, *, speaking: bool) -> Iterator[Watch]:
        watch = Watch(speaking, set(self._calls))
        self._watches.add(watch)
        try:
            yield watch
        finally:
            self._watches.remove(watch)

    def news(self, watch: Watch) -> v1.WatchRoomsResponse:
        changed, watch.changed = watch.changed, set()
        watch.woken.clear()
        rooms = [self._calls[each].shown for each in changed if each in self._calls]
        return v1.WatchRoomsResponse(rooms=rooms, closed=changed - self._calls.keys())

    async def run(self) -> None:
        due, beat = time.monotonic(), 0
        while True:
            due, beat = due + FRAME_S, beat + 1
            await asyncio.sleep(due - time.monotonic())
            now = time.monotonic()
            if (behind := int((now - due) / FRAME_S)) > MAX_BEHIND_FRAMES:
                metrics.SKIPPED.inc(behind)
                due = now
            for number, call in enumerate(list(self._calls.values())):
                mix([(leg.line, leg.seat.leg) for leg in call.legs.values() if leg.seat.leg.connected])
                if (beat + number) % REVIEW_EVERY_FRAMES == 0:  # not all rooms in one beat
                    self._review(call, now)

    async def read_gauges(self) -> None:
        metrics.ROOMS.set(len(self._calls))
        metrics.WAITING.set(sum(1 for call in self._calls.values() if call.room.lone_vehicle))

    def _check_rooms(self) -> None:
        if len(self._calls) >= self._max_rooms:
            raise FullError("rooms", f"the exchange is full, with {self._max_rooms} rooms")

    def _open(self, incident_id: str) -> _Call:
        if incident_id not in self._calls:
            self._check_rooms()
            shown = v1.Room(incident_id=incident_id, opened_at=stamp(time.time()))
            self._calls[incident_id] = _Call(Room(time.monotonic(), self._unattended_s), shown)
        return self._calls[incident_id]

    def _unseat(self, call: _Call, leg: Leg, how: Parting, reason: str) -> None:
        state = leg.seat.leg
        del call.legs[state.id]
        call.room.part(state.id, how, time.monotonic())
        leg.ended.set()
        leg.line.news.put_nowait(v1.JoinResponse(ended=reason))
        metrics.LEGS.labels(_party(state)).dec()
        metrics.ENDED.labels(_party(state), how.name.lower()).inc()
        logger.info("leg_ended", incident=leg.incident_id, party=_party(state), reason=reason)

    def _review(self, call: _Call, now: float) -> None:
        for leg in call.legs.values():
            line = leg.line
            if line.packets:
                line.packets, leg.seat.heard_at = 0, now
            if line.audio_packets and now - leg.audible_at >= AUDIBLE_EVERY_S and line.news.empty():
                leg.audible_at = now
                line.news.put_nowait(v1.JoinResponse(audible=True))
            line.audio_packets = 0
        for leg_id, reason in call.room.review(now).items():
            self._unseat(call, call.legs[leg_id], Parting.BROKEN, reason)
        self._publish(call)

    def _publish(self, call: _Call) -> None:
        room, before = call.room, call.shown
        self._announce(call)
        shown = v1.Room(
            incident_id=before.incident_id,
            opened_at=before.opened_at,
            legs=[seat.leg for seat in room.seats.values()],
            psap_wanted=room.psap_wanted,
            call_back_wanted=room.call_back_wanted,
            data_asked=room.data_asked,
        )
        if room.put_through_at is not None:
            fresh = stamp(time.time() + room.put_through_at - time.monotonic())
            shown.put_through_at.CopyFrom(
                before.put_through_at if room.put_through_at == call.put_through_at else fresh
            )
        call.shown, call.put_through_at = shown, room.put_through_at
        changed, speech_changed = shown != before or room.is_finished, False
        for state in shown.legs:
            leg = call.legs[state.id]
            speech_changed |= state.speaking != leg.line.is_speaking
            state.speaking = leg.seat.leg.speaking = leg.line.is_speaking
        if room.is_finished:
            del self._calls[shown.incident_id]
        for watch in self._watches:
            if changed or (speech_changed and watch.speaking):
                watch.changed.add(shown.incident_id)
                watch.woken.set()

    def _announce(self, call: _Call) -> None:
        alone = call.room.lone_vehicle
        wanted = (call.legs[alone.leg.id].line, "waiting" if call.room.over_at is None else "over") if alone else None
        if call.announcing and call.announcing != wanted:
            call.announcing[0].announcement = None
        call.announcing = wanted
        if wanted:
            line, name = wanted
            if not (line.announcement and len(line.announcement.left)):
                line.announcement = Clip(announcement(name))


def _party(leg: v1.Leg) -> str:
    return str(v1.Party.Name(leg.party)).removeprefix("PARTY_").lower()
