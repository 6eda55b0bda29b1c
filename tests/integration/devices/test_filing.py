"""Which incident a call is filed under, for every kind of device, on a real store."""

import asyncio
import json

import pytest

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.mqtt.wire import VehicleTopic
from tests.samples.msd import pack_msd
from tests.samples.tracker_frames import NOW_MS, frame, record
from vehicle_gateway.filing.clerk import Clerk, Limit
from vehicle_gateway.reading import read_call
from vehicle_gateway.records import activity_store, return_address_store
from vehicle_gateway.teltonika.framing import read_capture
from vehicle_gateway.teltonika.recorder import Recorder, history_store

NOW, DAY = NOW_MS // 1000, 86_400
HERE, THERE = {"latitude": 47.25, "longitude": -122.44}, {"latitude": 33.45, "longitude": -112.07}
RESET = 946_684_800


def gateway(redis, limit=None, recall=None):
    clerk = Clerk(return_address_store(redis, 3600), limit and Limit(limit, activity_store(redis)), recall)

    async def file(payload=None, kind="crash", at=NOW, clock=NOW, **fields):
        report = {"eventId": "0", "sequence": 1, "time": clock and stamp(clock).ToJsonString(), "location": HERE}
        payload = payload or json.dumps({name: each for name, each in (report | fields).items() if each}).encode()
        topic = VehicleTopic("car", kind, json=True)
        return (await clerk.file([(topic, read_call(topic, payload, received_at=at, key=b"key"))]))[0]

    return file


@pytest.mark.parametrize(
    ("first", "second", "incidents"),
    [
        ({}, {"trigger": "TRIGGER_AIRBAG", "at": NOW + DAY}, 1),
        ({}, {"clock": NOW + 60, "at": NOW + 60}, 1),
        ({}, {"location": HERE | {"latitude": 47.255}}, 1),
        ({"location": HERE | {"accuracyM": 5000}}, {"location": HERE | {"latitude": 47.28}}, 1),
        ({"sequence": 2}, {"location": HERE | {"latitude": 47.28}}, 1),
        ({}, {"sequence": 2, "location": THERE, "clock": NOW + DAY, "at": NOW + DAY}, 1),
        ({"clock": None}, {"clock": None, "at": NOW + DAY}, 1),
        ({}, {"location": THERE}, 2),
        ({"sequence": 3}, {"location": THERE}, 2),
        ({}, {"clock": NOW + DAY, "at": NOW + DAY}, 2),
        ({}, {"clock": RESET, "location": None, "at": NOW + 60}, 2),
        ({"clock": RESET}, {"clock": RESET + 20, "at": NOW + DAY}, 2),
        ({"clock": None, "location": None}, {"clock": None, "at": NOW + DAY}, 2),
    ],
)
async def test_an_id_is_used_again_only_by_a_different_report_from_far_away(redis, first, second, incidents):
    ids = [(await gateway(redis)(**each)).incident_id for each in (first, second, first, second)]
    assert (len(set(ids)), ids[:2]) == (incidents, ids[2:])


async def test_an_update_goes_to_the_crash_that_it_lies_near(redis):
    file = gateway(redis)
    here, there = await file(), await file(location=THERE)
    updates = [await file(sequence=2), await file(sequence=2, location=THERE), await file(sequence=3, location=None)]
    assert [each.incident_id for each in updates] == [here.incident_id, there.incident_id, there.incident_id]


async def test_a_resend_makes_no_new_incident_however_often_the_id_has_been_used_since(redis):
    file = gateway(redis)
    crashes = [{"location": HERE | {"latitude": 10 + each}} for each in range(30)]
    ids = [(await file(**each)).incident_id for each in crashes * 2]
    assert (len(set(ids)), ids[:30]) == (30, ids[30:])


async def test_two_ecalls_with_one_timestamp_far_apart_are_two(redis):
    payloads = [pack_msd(timestamp=NOW, latitude=north) for north in (174_600_000, 120_000_000, 174_600_000)]
    first, second, again = [(await gateway(redis)(each, "msd")).incident_id for each in payloads]
    assert first == again != second


async def test_a_tracker_whose_clock_was_reset_calls_twice_for_two_crashes_far_apart(redis):
    calls = []

    async def forward(crashes):
        calls.extend(crashes)

    recorder = Recorder(history_store(redis, 3600), forward, return_address_store(redis, 3600), b"key")
    one, other = record(RESET * 1000, code=1), record(RESET * 1000 + 10_000, code=1, north_e7=491_300_000)
    for each in (one, other, one):
        await recorder.record(v1.RegisteredVehicle(vehicle_id="van"), read_capture(frame(each)), NOW)
    first, second, again = (each.incident_id for each in calls)
    assert first == again != second


async def test_two_gateways_at_once_open_no_more_than_the_limit_and_number_no_two_calls_alike(redis):
    gateways = [gateway(redis, limit=3), gateway(redis, limit=3)]
    filed = await asyncio.gather(*(gateways[each % 2](eventId=f"call-{each}") for each in range(20)))
    assert len({each.incident_id for each in filed}) == 3
    assert len({(each.incident_id, each.report.sequence) for each in filed}) == 20
    assert not (await gateways[0](eventId="later", at=NOW + 601)).merged


async def test_a_bridge_that_does_not_answer_holds_up_no_call_under_an_old_id(redis):
    old = await gateway(redis)()
    await return_address_store(redis, 3600).update([(old.incident_id, lambda each: each.ClearField("uses"))])
    resent = await gateway(redis, recall=lambda _: asyncio.Future())()
    assert resent.incident_id == old.incident_id


@pytest.mark.parametrize(
    "field",
    [
        {"eventId": "x" * 50_000},
        {"vehicle": {"make": "x" * 20_000, "model": "x" * 20_000, "color": "x" * 20_000}},
        {"x" * 50_000: 1},
        {"trigger": "x" * 50_000},
        {"time": "x" * 50_000},
        {"crash": {"occupants": [{}] * 10_000}},
        {"crash": {"occupants": [{"age": "x" * 100}] * 400}},
    ],
    ids=lambda field: next(iter(field))[:10],
)
async def test_nothing_that_a_device_controls_is_stored_unbounded(redis, field):
    crash = await gateway(redis)(**field)
    assert crash.ByteSize() < 2500
    assert await redis.strlen(f"vehicle_gateway:record:{crash.incident_id}") < 1000
