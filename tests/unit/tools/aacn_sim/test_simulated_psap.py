import asyncio
import time
from contextlib import aclosing

import aiohttp
import pytest

from aacn.errors import UnavailableError
from aacn.runtime.address import Address
from aacn_sim.psap import SimulatedPsap, watch_psap


async def post(url, body):
    async with aiohttp.ClientSession() as session, session.post(f"{url}/webhook", json=body) as response:
        return response.status


async def next_id(arrivals):
    return (await anext(arrivals)).notification.incident_id


async def test_a_watcher_gets_earlier_calls_and_then_new_ones():
    async with SimulatedPsap().serve() as url, aclosing(watch_psap(url)) as arrivals:
        before = time.time()
        await post(url, {"incidentId": "a"})
        assert before <= (await anext(arrivals)).received_at <= time.time()
        assert await asyncio.gather(next_id(arrivals), post(url, {"incidentId": "b"})) == ["b", 204]


async def test_only_the_newest_calls_are_kept():
    async with SimulatedPsap(capacity=2).serve() as url, aclosing(watch_psap(url)) as arrivals:
        for name in "abc":
            await post(url, {"incidentId": name})
        assert [await next_id(arrivals), await next_id(arrivals)] == ["b", "c"]


async def test_a_watcher_misses_nothing_from_a_restarted_psap_and_gives_up_on_a_dead_one():
    async with SimulatedPsap().serve() as url:
        arrivals = watch_psap(url, patience_s=0.3)
        await post(url, {"incidentId": "a"})
        assert await next_id(arrivals) == "a"
    async with SimulatedPsap().serve(Address.parse(url.removeprefix("http://"))):
        await post(url, {"incidentId": "b"})
        assert await next_id(arrivals) == "b"
    with pytest.raises(UnavailableError):
        await anext(arrivals)


@pytest.mark.parametrize("body", [{"incidentId": "a", "probability": 0.5}, {}, [1], "text", 7])
async def test_anything_but_a_notification_is_refused(body):
    psap = SimulatedPsap()
    async with psap.serve() as url:
        assert await post(url, body) == 400
    assert not psap.arrivals


async def test_a_call_that_fails_or_hangs_is_not_recorded():
    psap = SimulatedPsap()
    async with psap.serve() as url:
        psap.fail(500)
        assert await post(url, {"incidentId": "failed"}) == 500
        psap.hang()
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(post(url, {"incidentId": "hung"}), 0.1)
        psap.recover()
        await post(url, {"incidentId": "taken"})
    assert [arrival.notification.incident_id for arrival in psap.arrivals] == ["taken"]
