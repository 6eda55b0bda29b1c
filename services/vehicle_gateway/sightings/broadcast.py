"""Sightings from every gateway to whoever watches, by Redis's publish and subscribe, which touches no disk."""

import asyncio
import time
from collections.abc import Callable
from contextlib import nullcontext
from typing import Any, NoReturn

from redis.asyncio import Redis

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.errors import UnavailableError
from aacn.store.redis_client import confirming
from aacn.store.replicated import ReplicatedRedis, one_disk_will_do
from vehicle_gateway.sightings.notebook import Live, Sighting, Sightings, encodable

PING_EVERY_S = 1.0
SILENCE_S = 5.0


async def broadcast(redis: Redis, sightings: Sightings) -> None:
    """Pass on what has been noted since the last time. While nobody watches, it is not even encoded."""
    live, sightings.live = sightings.live, Live()
    seen = live.of_vehicles + live.of_strangers
    if not (seen or live.missed):
        return
    try:
        with confirming(), one_disk_will_do():
            ((_, watchers),) = await redis.pubsub_numsub(_channel(redis))
            if watchers:
                news = v1.SightingBroadcast(sightings=map(_message, sorted(seen)), missed=live.missed)
                await redis.publish(_channel(redis), news.SerializeToString())
    except UnavailableError:
        sightings.live.missed += len(seen) + live.missed
        raise


async def listen(
    redis: Redis, on_listening: Callable[[], object], on_news: Callable[[v1.SightingBroadcast], object]
) -> NoReturn:
    """From `on_listening` on nothing is lost unsaid, until this raises UnavailableError."""
    # Gateways ask the primary whether anybody watches. `writing` gives that one, and ends at a fail-over.
    primary = redis.writing(probe=False) if isinstance(redis, ReplicatedRedis) else nullcontext(redis)
    with confirming():
        async with primary as server, server.pubsub() as channel:
            await channel.subscribe(_channel(redis))
            heard_at_s = time.monotonic()
            while True:
                message: Any = await channel.get_message(timeout=PING_EVERY_S)
                if (task := asyncio.current_task()) and task.cancelling():
                    raise asyncio.CancelledError  # see `confirming`
                if message is None:
                    if time.monotonic() - heard_at_s > SILENCE_S:
                        raise UnavailableError("Redis does not answer")
                    await channel.ping()
                    continue
                if message["type"] == "subscribe":
                    on_listening()
                elif message["type"] == "message":
                    on_news(v1.SightingBroadcast.FromString(message["data"]))
                heard_at_s = time.monotonic()


def _channel(redis: Redis) -> str:
    """Unlike keys, channels are shared by all of a server's databases."""
    return f"vehicle_gateway:sightings:live:{redis.connection_pool.connection_kwargs.get('db', 0)}"


def _message(seen: Sighting) -> v1.Sighting:
    return v1.Sighting(
        time=stamp(seen.time_s),
        vehicle_id=encodable(seen.vehicle_id),
        imei=encodable(seen.imei),
        way=seen.way,
        sent=encodable(seen.sent),
        outcome=seen.outcome,
        detail=encodable(seen.detail),
    )
