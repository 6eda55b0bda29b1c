"""A call that cannot be stored still reaches the bridge, as a lone machine's last resort."""

import asyncio
from types import SimpleNamespace

from aacn import v1
from tests.integration.devices.test_joining import call, report
from tests.waiting import eventually, running
from vehicle_gateway.filing.clerk import Clerk
from vehicle_gateway.last_resort import LastResort
from vehicle_gateway.reception import Reception
from vehicle_gateway.records import return_address_store, scene_store
from vehicle_gateway.registry.store import Registry
from vehicle_gateway.teltonika.recorder import history_store


async def test_a_held_call_is_offered_under_the_incident_that_it_joins(redis):
    addresses, scenes, offered, learnt = return_address_store(redis, 60), scene_store(redis, 60), [], []
    (earlier,) = await Clerk(addresses, scenes=scenes).file([report()])

    async def notify(submissions, last_resort):
        offered.extend(submissions)

    redis.any_copy = redis.execute_command
    bridge, high = SimpleNamespace(notify=notify), v1.Score(severity=v1.SEVERITY_HIGH)
    resort = LastResort(
        redis, addresses, history_store(redis, 60), b"key", bridge, v1.Provider(), lambda _: high, scenes
    )
    stuck = SimpleNamespace(file=lambda _calls: asyncio.Event().wait())
    topic, crash = call(occupants=3)
    async with running(
        Reception(Registry(redis), stuck, None, None, resort).take(topic, lambda _: crash, learnt.append)
    ):
        (offer,) = await eventually(lambda: resort.holding.older_than(0))
        await offer()
    assert [(each.notification.incident_id, each.sequence) for each in offered] == [(earlier.incident_id, 2)]
    assert (learnt[0].incident_id, resort.holding.older_than(0)) == (earlier.incident_id, [])
    assert (await scenes.get("car")).scenes[0].known.sequence == 1
