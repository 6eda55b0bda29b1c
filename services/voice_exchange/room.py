"""Who is in a room, what is wanted there, and when a line closes. No I/O: `now` is seconds on a steady clock.

A vehicle that is alone is put through to the PSAP, however it came to be alone, unless the PSAP has had this call and
hung up. Then, once the last party has left on purpose, the call is over: the vehicle is told so and its line closes.
"""

from dataclasses import dataclass
from enum import Enum, auto

from aacn import v1
from aacn.errors import RefusedError

MAX_OPERATORS = 6
WISH_LAPSES_AFTER_S = 60.0
PSAP_AGAIN_AFTER_S = 30.0
"""After it could not be reached."""
FAREWELL_S = 10.0
"""Long enough to hear that the call is over, and for an operator to step in."""
SILENT_AFTER_S = 5.0
GONE_AFTER_S = 60.0


class Parting(Enum):
    MEANT = auto()
    """It said goodbye, or somebody ended it."""
    BROKEN = auto()
    """Its audio failed. The service that holds it is told to hang up."""
    LOST = auto()
    """The service that held it has gone, or another leg takes its seat. What was wanted of it still is."""


@dataclass
class Seat:
    leg: v1.Leg
    heard_at: float
    connect_after_s: float = 0


class Room:
    def __init__(self, now: float, unattended_s: float) -> None:
        self.seats: dict[str, Seat] = {}
        self.psap_wanted = False
        self.call_back_wanted = False
        self.data_asked = 0
        self.put_through_at: float | None = None
        self.over_at: float | None = None
        """When the line of a vehicle that everybody has left will close."""
        self._unattended_s = unattended_s
        self._attended_at = now
        self._wished_at = now
        self._psap_hung_up = False

    @property
    def is_finished(self) -> bool:
        return not (self.seats or self.psap_wanted or self.call_back_wanted)

    @property
    def lone_vehicle(self) -> Seat | None:
        connected = self._connected()
        return connected[0] if [each.leg.party for each in connected] == [v1.PARTY_VEHICLE] else None

    def to_replace(self, opening: v1.Opening) -> list[str]:
        """The legs that must end before this one may sit. Raises RefusedError if it may not."""
        peers = self._of(opening.party)
        if opening.party == v1.PARTY_OPERATOR:
            replaced = [each.leg.id for each in peers if opening.replaces and each.leg.name == opening.name]
            if len(peers) - len(replaced) >= MAX_OPERATORS:
                raise RefusedError(f"{MAX_OPERATORS} operators are on this line already")
            return replaced
        if peers and not opening.replaces:
            raise RefusedError(f"the {'PSAP' if opening.party == v1.PARTY_PSAP else 'vehicle'} is on the line already")
        return [each.leg.id for each in peers]

    def sit(self, seat: Seat) -> None:
        self.seats[seat.leg.id] = seat

    def connect(self, leg_id: str, now: float) -> None:
        seat = self.seats[leg_id]
        if seat.leg.connected:
            return
        seat.leg.connected, seat.heard_at = True, now
        self._attended_at, self.over_at = now, None
        if seat.leg.party != v1.PARTY_OPERATOR:
            self._psap_hung_up = False
        if seat.leg.party == v1.PARTY_VEHICLE:
            self.call_back_wanted = False
        self._plan_put_through(now)

    def part(self, leg_id: str, how: Parting, now: float) -> None:
        leg = self.seats.pop(leg_id).leg
        self._wished_at, wait_s = now, 0.0
        if leg.party == v1.PARTY_VEHICLE:
            self.over_at = None
            self.call_back_wanted &= how is Parting.LOST
        elif leg.party == v1.PARTY_PSAP and how is not Parting.LOST:
            self.psap_wanted = False
            if not leg.connected:
                wait_s = PSAP_AGAIN_AFTER_S
            elif how is Parting.MEANT:
                self._psap_hung_up = True
        if leg.connected and not self.seats and not self.call_back_wanted:
            self.psap_wanted = False  # there is nobody left for it to talk to
        awaited = self.psap_wanted or len(self.seats) > 1
        if how is Parting.MEANT and leg.connected and self._psap_hung_up and self.lone_vehicle and not awaited:
            self.over_at = now + FAREWELL_S
        self._plan_put_through(now, wait_s)

    def ask(self, wish: v1.Wish.ValueType, now: float) -> None:
        if wish == v1.WISH_DATA:
            self.data_asked += 1
            return
        self._wished_at = now
        if wish == v1.WISH_PSAP:
            self.psap_wanted, self._psap_hung_up = True, False
            self.put_through_at = self.over_at = None
        elif not any(each.leg.connected for each in self._of(v1.PARTY_VEHICLE)):
            self.call_back_wanted = True

    def forget_wishes(self) -> None:
        self.psap_wanted = self.call_back_wanted = False

    def review(self, now: float) -> dict[str, str]:
        """Let time pass. Returns the legs that are to end, with the reasons."""
        self._put_through_if_due(now)
        if now - self._wished_at >= WISH_LAPSES_AFTER_S:
            self.call_back_wanted &= bool(self._of(v1.PARTY_VEHICLE))
            self.psap_wanted &= bool(self.seats)
        connected = self._connected()
        if attended := len(connected) > 1:
            self._attended_at = now
        if self.over_at is not None and now >= self.over_at:
            return dict.fromkeys(self.seats, "the others have hung up")
        if now - self._attended_at >= self._unattended_s:
            self.forget_wishes()
            return dict.fromkeys(self.seats, f"nobody attended the line for {self._unattended_s:g} s")
        gone = {}
        for seat in connected:
            if seat.leg.on_hold:
                seat.heard_at = now
            seat.leg.silent = now - seat.heard_at >= SILENT_AFTER_S
            # A vehicle may send nothing while its occupants say nothing. Whoever is with it decides when to give up.
            if now - seat.heard_at >= GONE_AFTER_S and not (attended and seat.leg.party == v1.PARTY_VEHICLE):
                gone[seat.leg.id] = f"no audio came from it for {GONE_AFTER_S:g} s"
        return gone

    def _plan_put_through(self, now: float, at_least_s: float = 0) -> None:
        vehicle = self.lone_vehicle
        if not vehicle or self.psap_wanted or self._psap_hung_up:
            self.put_through_at = None
        elif self.put_through_at is None:
            self.put_through_at = now + max(vehicle.connect_after_s, at_least_s)
        self._put_through_if_due(now)

    def _put_through_if_due(self, now: float) -> None:
        if self.put_through_at is not None and now >= self.put_through_at:
            self.ask(v1.WISH_PSAP, now)

    def _connected(self) -> list[Seat]:
        return [each for each in self.seats.values() if each.leg.connected]

    def _of(self, party: v1.Party.ValueType) -> list[Seat]:
        return [each for each in self.seats.values() if each.leg.party == party]
