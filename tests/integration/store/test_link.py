"""Our own reading of Redis's replies, against a real server."""

import asyncio

import pytest
from redis.exceptions import ResponseError

from aacn.store import server
from tests.waiting import eventually


async def test_replies_of_every_kind_and_size_are_read_whole(redis):
    large = bytes(range(256)) * 20_000
    assert await redis.set("large", large) is True
    assert await redis.mget("large", "absent") == [large, None]
    assert await redis.zadd("scores", {"é": 1.5}) == 1
    assert await redis.zrange("scores", 0, -1, withscores=True) == [("é".encode(), 1.5)]
    assert await redis.exists("absent") == 0
    assert (await redis.info("persistence"))["aof_enabled"] == 1


async def test_a_refusal_in_the_middle_of_a_trip_leaves_no_reply_behind(redis):
    with pytest.raises(ResponseError, match="wrong number"):
        await redis.in_one_trip([("ECHO", "1"), ("GET",), ("ECHO", "3")])
    assert await redis.echo("4") == b"4"


@pytest.mark.parametrize("ending", [TimeoutError, asyncio.CancelledError])
async def test_a_command_that_was_given_up_neither_goes_on_nor_answers_the_next(redis, monkeypatch, ending):
    async def blocked():
        return (await redis.info("clients"))["blocked_clients"]

    async def none_is_blocked():
        return not await blocked()

    with monkeypatch.context() as patch:
        patch.setattr(server, "TIMEOUT_S", 0.05 if ending is TimeoutError else 30)
        waiting = asyncio.create_task(redis.blpop("list"))
        await asyncio.sleep(0)
    if ending is asyncio.CancelledError:
        await eventually(blocked)
        waiting.cancel()
    with pytest.raises(ending):
        await waiting
    await eventually(none_is_blocked)
    await redis.rpush("list", "kept")
    assert await redis.lrange("list", 0, -1) == [b"kept"]


async def test_more_commands_than_connections_take_turns(redis):
    many = [str(number).encode() for number in range(4 * server.MAX_CONNECTIONS)]
    assert await asyncio.gather(*map(redis.echo, many)) == many
    assert (await redis.info("clients"))["connected_clients"] <= server.MAX_CONNECTIONS


async def test_connections_that_the_server_closed_while_idle_fail_no_command(redis):
    await asyncio.gather(*(redis.ping() for _ in range(5)))
    assert await redis.client_kill_filter(_type="normal", skipme=True) == 4
    await eventually(lambda: sum(link.is_open for link in redis._idle) == 1)
    assert await asyncio.gather(*(redis.ping() for _ in range(5))) == [True] * 5
