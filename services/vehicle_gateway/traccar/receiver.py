"""Takes Traccar's events. Traccar sends each once, so an alarm is ours to keep from the moment that it is read."""

import asyncio
import time
from contextlib import suppress
from functools import partial

import structlog
from aiohttp import web
from prometheus_client import Counter

from aacn import v1
from aacn.errors import UnavailableError
from aacn.log import Log
from aacn.mqtt.wire import VehicleTopic
from aacn.runtime.api_token import presents
from aacn.runtime.http import refusal
from aacn.runtime.retry import until_confirmed
from vehicle_gateway.reception import AT_ONCE, Reception
from vehicle_gateway.registry.store import Registry
from vehicle_gateway.rejection import RejectedError
from vehicle_gateway.sightings import Outcome, Sightings
from vehicle_gateway.traccar.calls import may_call, read_call, stand_in_id, trigger_of
from vehicle_gateway.traccar.events import MAX_EVENT_BYTES, Event, read_event
from vehicle_gateway.web.backlog import Backlog
from vehicle_gateway.web.port import read_body
from vehicle_gateway.web.rejects import keep_rejected

logger = structlog.get_logger()

WAY = "traccar"
ANSWER_WITHIN_S = 0.5
MAX_WAITING_A_DEVICE = 1_000

EVENTS = Counter("aacn_traccar_events", "Traccar's requests, by the status of the answer.", ["status"])


class Receiver:
    def __init__(
        self, token: str, registry: Registry, reception: Reception, log: Log, sightings: Sightings, key: bytes
    ) -> None:
        self._token = token
        self._registry = registry
        self._reception = reception
        self._log = log
        self._sightings = sightings
        self._key = key
        self.alarms = Backlog(WAY, MAX_WAITING_A_DEVICE)
        # Apart, so that ignitions and geofences can never take an alarm's place.
        self.others = Backlog(f"{WAY}, no alarm", MAX_WAITING_A_DEVICE)
        self._lookups = {urgent: asyncio.Semaphore(AT_ONCE) for urgent in (True, False)}

    def app(self) -> web.Application:
        app = web.Application(client_max_size=MAX_EVENT_BYTES)
        # At any path: a slip in the URL must not cost an alarm.
        app.router.add_post("/{path:.*}", self._post)
        return app

    async def _post(self, request: web.Request) -> web.Response:
        response = await self._answer(request)
        EVENTS.labels(response.status).inc()
        return response

    async def _answer(self, request: web.Request) -> web.Response:
        scheme, _, token = request.headers.get("Authorization", "").partition(" ")
        if not presents(f"{scheme.capitalize()} {token.strip()}", self._token):
            remedy = "set event.forward.header to `Authorization: Bearer` and the text of traccar_token"
            logger.warning("traccar_unauthorised", remedy=remedy)
            self._sightings.note(WAY, "a request without the token", Outcome.REFUSED, detail=remedy)
            response = refusal(401, remedy)
            response.headers["WWW-Authenticate"] = "Bearer"
            return response
        payload = b""
        try:
            payload = await read_body(request)
            event = read_event(payload)
        except RejectedError as error:
            self._sightings.note(WAY, "no event", Outcome.REFUSED, detail=str(error))
            with suppress(UnavailableError):
                self.others.start("", len(payload), partial(keep_rejected, self._log, WAY, error, payload))
            return refusal(413 if error.cause == "oversized" else 400, str(error))
        return await self._accept(event)

    async def _accept(self, event: Event) -> web.Response:
        take = partial(self._take, event, time.time())
        if not may_call(event):
            try:
                self.others.start(event.unique_id, 0, take)
            except UnavailableError:
                self._sightings.note(WAY, str(event), Outcome.PASSED_OVER, imei=event.unique_id)
            return web.json_response({"outcome": "no call"})
        try:
            taking = self.alarms.start(event.unique_id, 0, take)
        except UnavailableError as error:
            logger.error("never_stored", way=WAY, sender=event.unique_id, cause=str(error))
            self._sightings.note(WAY, str(event), Outcome.REFUSED, imei=event.unique_id, detail=str(error))
            return refusal(503, str(error))
        await asyncio.wait([taking], timeout=ANSWER_WITHIN_S)
        if not taking.done():
            return web.json_response({"outcome": "waiting for the disk"}, status=202)
        return web.json_response({"outcome": "stored" if taking.result() else "no call"})

    async def _take(self, event: Event, received_at: float) -> bool:
        """Return whether it made a call."""
        vehicle = await until_confirmed("registry", partial(self._find, event))
        known_as, imei = (vehicle.vehicle_id, vehicle.imei) if vehicle else ("", event.unique_id)
        if not (trigger := trigger_of(event, alarm_button=bool(vehicle and vehicle.alarm_button))):
            outcome, detail = _why_no_call(event)
            self._sightings.note(WAY, str(event), outcome, vehicle_id=known_as, imei=imei, detail=detail)
            return False
        # The token vouches for the device. A gap in the registry costs the description of the vehicle, not its call.
        vehicle_id = known_as or stand_in_id(event.unique_id)
        if not vehicle:
            logger.warning("unregistered_device_called", way=WAY, device=event.unique_id)
        read = partial(read_call, event, trigger, vehicle_id, received_at=received_at, key=self._key)
        crash = await self._reception.take(VehicleTopic(vehicle_id, WAY), lambda entry: read(entry or vehicle))
        self._sightings.note_call(WAY, str(event), crash, vehicle_id=known_as, imei=imei)
        return True

    async def _find(self, event: Event) -> v1.RegisteredVehicle | None:
        async with self._lookups[may_call(event)]:
            by_id = await self._registry.by_ids([event.unique_id])
            return by_id.get(event.unique_id) or await self._registry.by_imei(event.unique_id)


def _why_no_call(event: Event) -> tuple[Outcome, str]:
    if may_call(event):
        return Outcome.ALARM, "if this input is an SOS button, set alarm_button in the registry"
    if event.kind == "alarm":
        return Outcome.PASSED_OVER, "only the alarms accident and sos call"
    return Outcome.TRACKING, ""
