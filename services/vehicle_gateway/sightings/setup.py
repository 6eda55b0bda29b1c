"""Empties the notebook, to watchers and to Redis, at a pace that does not depend on what devices send."""

import asyncio
from collections.abc import Awaitable, Callable
from contextlib import suppress
from functools import partial

import structlog
from redis.asyncio import Redis

from aacn.errors import InputError, UnavailableError
from aacn.runtime import tls
from aacn.runtime.exposure import check_unauthenticated
from aacn.runtime.retry import until_confirmed
from aacn.service import Service
from vehicle_gateway.records import return_address_store
from vehicle_gateway.registry.contacts import ContactsApi
from vehicle_gateway.registry.store import Registry
from vehicle_gateway.sightings.api import serve_api
from vehicle_gateway.sightings.broadcast import broadcast
from vehicle_gateway.sightings.ledger import Ledger
from vehicle_gateway.sightings.notebook import Sightings

logger = structlog.get_logger()

BROADCAST_EVERY_S = 0.25
SAVE_EVERY_S = 1.0
SAVED_AT_ONCE = 500
FORGET_EVERY_S = 60.0


async def start_sightings(service: Service, redis: Redis) -> Sightings:
    settings, sightings, ledger = service.settings, Sightings(), Ledger(redis)

    async def save_news() -> None:
        heard, alarms = sightings.take_unsaved(SAVED_AT_ONCE)
        if heard or alarms:
            await until_confirmed("sightings", partial(ledger.save, heard, alarms, settings.retention_s))

    service.keep_running(partial(_every, BROADCAST_EVERY_S, partial(broadcast, redis, sightings)))
    service.keep_running(partial(_every, SAVE_EVERY_S, save_news))
    service.keep_running(partial(_every, FORGET_EVERY_S, partial(ledger.save, [], [], settings.retention_s)))
    if address := settings.gateway_listen:
        identity = tls.identity(settings)
        if identity is None:
            check_unauthenticated("grpc", address, settings)
        addresses = return_address_store(redis, settings.retention_s)
        contacts = ContactsApi(Registry(redis), addresses, mutual_tls=identity is not None, token=settings.api_token)
        try:
            await service.resources.enter_async_context(serve_api(address, redis, identity, contacts))
        except InputError as error:
            # Calls must come in all the same. The console says that it cannot reach this service.
            logger.error("gateway_api_not_served", cause=str(error))
    return sightings


async def _every(pause_s: float, job: Callable[[], Awaitable[object]]) -> None:
    while True:
        await asyncio.sleep(pause_s)
        try:
            with suppress(UnavailableError):
                await job()
        except Exception:
            # Anywhere else a bug ends the process. This is not worth a tracker's connection or a voice call.
            logger.exception("sightings_failed")
