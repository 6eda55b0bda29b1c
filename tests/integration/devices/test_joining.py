"""A vehicle's SIP calls and its other reports meet in one incident, on a real store."""

from dataclasses import replace
from itertools import permutations

import pytest

from aacn import v1
from aacn.mqtt.wire import VehicleTopic
from aacn.sip.message import SipMessage
from tests.samples.msd import pack_msd
from vehicle_gateway.direct import goes_direct
from vehicle_gateway.filing.clerk import Clerk
from vehicle_gateway.reading import read_call
from vehicle_gateway.receipts import _answered
from vehicle_gateway.records import return_address_store, scene_store
from vehicle_gateway.sip import bodies

NOW = 1_800_000_000
HERE = {"latitude": 47.25, "longitude": -122.44}
TABLE8 = v1.Crash(delta_v={"resultant_kmh": 60}, occupants=[{"age": 70, "belted": False}])


def report(at=NOW, kind="crash", vehicle="car", **fields):
    facts = {"event_id": "e", "sequence": 1, "time": {"seconds": at}, "location": HERE, "crash": TABLE8}
    payload = v1.CrashReport(**facts | {"trigger": v1.TRIGGER_AIRBAG} | fields).SerializeToString()
    topic = VehicleTopic(vehicle, kind)
    return topic, read_call(topic, payload, received_at=at, key=b"key")


def call(call_id="1", at=NOW, sequence=1, test=False, **msd):
    message = SipMessage("INFO", headers=[("Content-Type", bodies.MSD_TYPE)])
    if msd:
        message.body = pack_msd(**{"timestamp": NOW, "latitude": 170_100_000, "longitude": -440_784_000} | msd)
    caller = v1.Caller(vehicle_id="car", call_id=call_id, test=test)
    return VehicleTopic("car", "crash"), bodies.as_call(
        bodies.read_message(message, at), caller, sequence, b"key", None
    )


@pytest.fixture
def file(redis):
    async def each_at_a_new_gateway(*calls):
        return [
            (await Clerk(return_address_store(redis, 60), scenes=scene_store(redis, 60)).file([each]))[0]
            for each in calls
        ]

    return each_at_a_new_gateway


async def test_in_any_order_the_highest_sequence_holds_the_newest_facts(redis, file):
    worse = v1.Crash(delta_v={"resultant_kmh": 80}, occupants=TABLE8.occupants)
    for order in permutations([report(), report(sequence=2, crash=worse), call(), call("2", occupants=2)]):
        await redis.flushall()
        filed = await file(*order, *order)
        assert len({each.incident_id for each in filed}) == 1
        # A later stage keeps the first that it sees of the highest sequence.
        newest = max(filed, key=lambda each: each.report.sequence)
        assert (newest.report.crash.delta_v.resultant_kmh, newest.report.trigger) == (80, v1.TRIGGER_AIRBAG)
        assert newest.report.crash.occupants[0].age == 70
        assert "time" not in {flaw.field for flaw in newest.flaws}
        assert newest.report.sequence == max(each.report.sequence for each in filed[:4])
        address = await return_address_store(redis, 60).get(newest.incident_id)
        assert _answered(address, newest.report.sequence) == [("e", 2)]


async def test_two_crashes_stay_two(redis, file):
    for calls in [
        (report(), call(at=NOW + 700)),
        (report(), call(test=True)),
        (report(test=True), call()),
        (report(vehicle="other"), call()),
        (report(), call(latitude=120_000_000)),
        (report(), call(at=NOW + 300, timestamp=NOW + 300)),
        (call(), report(time={"seconds": NOW - 86_400})),
        (call(timestamp=NOW), call("2", timestamp=NOW + 20)),
        (call(), report(), report(event_id="f")),
    ]:
        await redis.flushall()
        assert len({each.incident_id for each in await file(*calls)}) == 2, calls


async def test_a_plain_call_changes_nothing_and_an_overtaken_update_replaces_nothing(file):
    first, plain, newer, older = await file(
        report(sequence=5), call(), call(sequence=3, latitude=170_100_900), call(sequence=2, latitude=170_100_500)
    )
    assert plain.report == first.report
    assert (newer.report.sequence, older.report) == (6, newer.report)


async def test_a_call_that_joins_a_direct_report_goes_the_direct_way_with_its_verdict(file):
    _, joined = await file(report(kind="direct", severity=v1.SEVERITY_HIGH), call(occupants=3))
    assert (joined.dialled_direct, joined.report.severity) == (True, v1.SEVERITY_HIGH)


async def test_dialling_direct_does_not_put_the_vehicles_verdict_in_place_of_a_score(file):
    topic, dialled = call(occupants=3)
    dialled.dialled_direct = True
    _, joined = await file(report(), (direct := replace(topic, kind="direct"), dialled))
    assert not goes_direct(direct, joined)
