import pytest

from aacn import v1
from aacn.errors import RefusedError
from voice_exchange.room import FAREWELL_S, GONE_AFTER_S, MAX_OPERATORS, PSAP_AGAIN_AFTER_S, Parting, Room, Seat

PARTIES = {"car": v1.PARTY_VEHICLE, "desk": v1.PARTY_OPERATOR, "psap": v1.PARTY_PSAP}


def join(room, name, now=0, *, connected=True, connect_after_s=15):
    room.sit(Seat(v1.Leg(id=name, party=PARTIES[name]), now, connect_after_s))
    if connected:
        room.connect(name, now)


def room_with(*names):
    room = Room(0, unattended_s=900)
    for name in names:
        join(room, name)
    return room


def at(room, now, silent=()):
    for name, seat in room.seats.items():
        seat.heard_at = seat.heard_at if name in silent else now
    return room.review(now)


def wanted_at(room, now):
    at(room, now)
    return room.psap_wanted


def test_the_psap_is_wanted_once_the_vehicle_has_been_alone_long_enough():
    room = room_with("car")
    join(room, "desk", 1, connected=False)
    assert (wanted_at(room, 14.9), wanted_at(room, 15)) == (False, True)


def test_with_no_wait_the_psap_is_wanted_as_the_vehicle_connects():
    room = room_with()
    join(room, "car", connected=False, connect_after_s=0)
    assert not wanted_at(room, 5)
    room.connect("car", 6)
    assert room.psap_wanted


@pytest.mark.parametrize("how", Parting)
def test_a_vehicle_that_its_operator_leaves_is_put_through(how):
    room = room_with("car", "desk")
    assert not wanted_at(room, 100)
    room.part("desk", how, 100)
    assert (wanted_at(room, 114), wanted_at(room, 115)) == (False, True)


def test_when_the_psap_hangs_up_the_call_is_over():
    room = room_with("car", "psap")
    room.part("psap", Parting.MEANT, 50)
    assert at(room, 51) == {}
    assert list(at(room, 50 + FAREWELL_S)) == ["car"]
    assert not wanted_at(room, 200)


@pytest.mark.parametrize(("how", "closes"), [(Parting.MEANT, True), (Parting.LOST, False)])
def test_after_the_psap_the_line_closes_only_if_the_operator_meant_to_leave(how, closes):
    room = room_with("car", "desk", "psap")
    room.part("psap", Parting.MEANT, 50)
    assert at(room, 100) == {}
    room.part("desk", how, 100)
    assert (bool(at(room, 200)), room.psap_wanted) == (closes, False)


def test_an_operator_who_steps_in_during_the_farewell_keeps_the_line():
    room = room_with("car", "psap")
    room.part("psap", Parting.MEANT, 50)
    join(room, "desk", 55)
    assert at(room, 100) == {}


@pytest.mark.parametrize(
    ("connected", "how", "after_s"),
    [(True, Parting.LOST, 0), (True, Parting.BROKEN, 15), (False, Parting.MEANT, PSAP_AGAIN_AFTER_S)],
)
def test_a_psap_that_is_lost_or_not_reached_is_wanted_again(connected, how, after_s):
    room = room_with("car")
    at(room, 15)
    join(room, "psap", 15, connected=connected)
    room.part("psap", how, 20)
    assert wanted_at(room, 19.9 + after_s) == (after_s == 0)
    assert wanted_at(room, 20 + after_s)


def test_only_an_unattended_line_has_a_time_limit():
    attended, alone = room_with("car", "desk"), room_with("car")
    assert at(attended, 100_000, silent=["car"]) == {}
    assert attended.seats["car"].leg.silent
    assert (at(alone, 899), list(at(alone, 900))) == ({}, ["car"])


def test_a_party_whose_audio_has_stopped_for_good_is_ended_unless_it_is_on_hold():
    room = room_with("car", "desk", "psap")
    room.seats["psap"].leg.on_hold = True
    assert list(at(room, GONE_AFTER_S, silent=["desk", "psap"])) == ["desk"]


@pytest.mark.parametrize("wish", [v1.WISH_PSAP, v1.WISH_CALL_BACK])
def test_a_wish_that_nobody_meets_lapses(wish):
    room = room_with()
    room.ask(wish, 0)
    at(room, 59)
    assert not room.is_finished
    at(room, 60)
    assert room.is_finished


@pytest.mark.parametrize(("how", "still"), [(Parting.LOST, True), (Parting.MEANT, False)])
def test_a_call_back_outlives_the_gateway_that_was_making_it(how, still):
    room = room_with("desk")
    room.ask(v1.WISH_CALL_BACK, 0)
    join(room, "car", connected=False)
    room.part("car", how, 5)
    assert room.call_back_wanted == still


def test_operators_are_limited_but_leave_the_psap_its_seat():
    room = room_with()
    for number in range(MAX_OPERATORS):
        room.sit(Seat(v1.Leg(id=str(number), party=v1.PARTY_OPERATOR, name=f"desk {number}"), 0))
    with pytest.raises(RefusedError):
        room.to_replace(v1.Opening(party=v1.PARTY_OPERATOR, name="another", replaces=True))
    assert room.to_replace(v1.Opening(party=v1.PARTY_OPERATOR, name="desk 2", replaces=True)) == ["2"]
    assert room.to_replace(v1.Opening(party=v1.PARTY_PSAP)) == []
