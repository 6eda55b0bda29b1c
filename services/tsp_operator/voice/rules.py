"""What an operator may do on a line, as things stand. Pure; each check raises RefusedError rather than do harm."""

from aacn import v1
from aacn.errors import InputError, NotFoundError, RefusedError

_WISHES = {
    v1.WISH_PSAP: "asked for the PSAP on the line",
    v1.WISH_CALL_BACK: "called the vehicle back",
    v1.WISH_DATA: "asked the vehicle for fresh data",
}


def has(room: v1.Room, party: v1.Party.ValueType, *, besides: str = "") -> bool:
    """Whether such a party is on the line, and not just being called."""
    return any(leg.party == party and leg.connected and leg.id != besides for leg in room.legs)


def is_waiting(room: v1.Room) -> bool:
    """The occupants are on the line, and nobody attends to them."""
    return has(room, v1.PARTY_VEHICLE) and not (has(room, v1.PARTY_OPERATOR) or has(room, v1.PARTY_PSAP))


def is_deserted(room: v1.Room) -> bool:
    """There are only operators, and nobody else is being called."""
    return not (room.psap_wanted or room.call_back_wanted or any(leg.party != v1.PARTY_OPERATOR for leg in room.legs))


def check_wish(incident: v1.Incident, room: v1.Room, wish: v1.Wish.ValueType) -> str:
    """Returns the words for the timeline."""
    if wish not in _WISHES:
        raise InputError("the wish must be the PSAP, a call back or fresh data")
    if wish == v1.WISH_PSAP and (incident.withdrawn or incident.restored):
        raise RefusedError("this call has not been sent to a PSAP: send it first")
    if wish == v1.WISH_DATA and not has(room, v1.PARTY_VEHICLE):
        raise RefusedError("the vehicle is not on the line")
    if wish == v1.WISH_CALL_BACK and has(room, v1.PARTY_VEHICLE):
        raise RefusedError("the vehicle is already on the line")
    if wish == v1.WISH_CALL_BACK and incident.voice.HasField("vehicle") and not incident.voice.can_call_back:
        raise RefusedError("the vehicle gave no address at which to call it")
    return _WISHES[wish]


def check_own_leg(room: v1.Room, leg_id: str, operator: str) -> None:
    if not any((leg.id, leg.party, leg.name) == (leg_id, v1.PARTY_OPERATOR, operator) for leg in room.legs):
        raise NotFoundError("you are not on this line")


def check_hand_over(room: v1.Room) -> None:
    if not has(room, v1.PARTY_PSAP):
        raise RefusedError("the PSAP is not on the line yet")
    if not has(room, v1.PARTY_VEHICLE):
        raise RefusedError("the vehicle is not on the line, so there is nobody to hand over")


def check_leave(room: v1.Room, leg_id: str) -> None:
    if not has(room, v1.PARTY_OPERATOR, besides=leg_id):
        raise RefusedError("no other operator is on the line: hand over to the PSAP, or hang up")
