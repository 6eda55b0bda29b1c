"""The routes. A receipt says STORED only once the call is on disk; any other answer but REJECTED means "send again"."""

import asyncio
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial

from aiohttp import web
from aiohttp.typedefs import Handler
from prometheus_client import Counter

from aacn import v1
from aacn.errors import NotFoundError, UnavailableError
from aacn.log import Log
from aacn.mqtt import wire
from aacn.mqtt.wire import MAX_MESSAGE_BYTES, VehicleTopic
from aacn.runtime.http import refusal
from vehicle_gateway.https import openapi
from vehicle_gateway.https.encodings import JSON, PROTOBUF, is_json, wants_json
from vehicle_gateway.https.identities import Identities, speaks_for
from vehicle_gateway.https.ledger import Ledger
from vehicle_gateway.intake import VEHICLE_ID
from vehicle_gateway.msd.codec import HEADER_BYTES
from vehicle_gateway.reading import read_call
from vehicle_gateway.reception import Reception
from vehicle_gateway.rejection import RejectedError
from vehicle_gateway.sightings import Outcome, Sightings
from vehicle_gateway.web.backlog import Backlog
from vehicle_gateway.web.port import read_body
from vehicle_gateway.web.rejects import keep_rejected

WAY = "http"
ANSWER_WITHIN_S = 5
MAX_WAITING_A_VEHICLE = 100

REQUESTS = Counter("aacn_http_requests", "Vehicles' HTTP requests, by the status of the answer.", ["status"])

_ADVICE = {401: {"WWW-Authenticate": 'Basic realm="aacn", charset="UTF-8"'}, 503: {"Retry-After": "1"}}


@dataclass(frozen=True)
class Api:
    identities: Identities | None
    """None: anybody may call as any vehicle."""
    reception: Reception
    ledger: Ledger
    backlog: Backlog
    log: Log
    sightings: Sightings
    key: bytes

    def app(self) -> web.Application:
        app = web.Application(client_max_size=MAX_MESSAGE_BYTES, middlewares=[_refusing_in_json])
        app.router.add_get("/openapi.json", _describe)
        app.router.add_post("/v1/vehicles/{vehicle_id:[^/]+}/{kind:crash|direct|msd}", self._post)
        app.router.add_get("/v1/vehicles/{vehicle_id:[^/]+}/calls/{event_id:.+}", self._get)
        return app

    async def _post(self, request: web.Request) -> web.Response:
        vehicle_id, kind = self._admitted(request), request.match_info["kind"]
        # On MQTT, where its DELIVERED goes too, the receipts of an MSD follow the topic. Here they are JSON.
        topic, payload, received_at = VehicleTopic(vehicle_id, kind, json=True), b"", time.time()
        try:
            payload = await read_body(request)
            topic = VehicleTopic(vehicle_id, kind, kind == "msd" or is_json(request.content_type, payload))
            sent = read_call(topic, payload, received_at=received_at, key=self.key)
        except RejectedError as error:
            self._reject(topic, error, payload)
            receipt = v1.Receipt(state=v1.RECEIPT_STATE_REJECTED, reason=str(error))
            return _answer(request, receipt, 413 if error.cause == "oversized" else 400, json=topic.json)
        try:
            storing = self.backlog.start(vehicle_id, len(payload), partial(self._store, topic, payload, received_at))
        except UnavailableError as error:
            self.sightings.note(WAY, kind, Outcome.REFUSED, vehicle_id=vehicle_id, detail=str(error))
            raise
        await asyncio.wait([storing], timeout=ANSWER_WITHIN_S)
        if not storing.done():
            raise UnavailableError("the call is not yet on disk; send it again")
        receipt = v1.Receipt(
            event_id=sent.report.event_id,
            sequence=sent.report.sequence,
            state=v1.RECEIPT_STATE_STORED,
            reason="; ".join(f"{flaw.field}: {flaw.reason}" for flaw in storing.result().flaws),
        )
        return _answer(request, receipt, 200, json=topic.json)

    async def _get(self, request: web.Request) -> web.Response:
        vehicle_id = self._admitted(request)
        try:
            async with asyncio.timeout(ANSWER_WITHIN_S):
                receipt = await self.ledger.receipt(vehicle_id, request.match_info["event_id"])
        except (TimeoutError, UnavailableError):
            raise UnavailableError("how the call stands cannot be told just now; ask again") from None
        return _answer(request, receipt, 200, json=True)

    def _admitted(self, request: web.Request) -> str:
        """The vehicle in the path, if the caller may speak for it."""
        vehicle_id = request.match_info["vehicle_id"]
        try:
            self._check(request, vehicle_id)
        except web.HTTPClientError as error:
            # As a stranger's, so that it cannot pass for a sign of life of the vehicle that it names.
            claimed = vehicle_id.encode(errors="replace").decode()
            self.sightings.note(WAY, request.method, Outcome.REFUSED, imei=claimed, detail=error.text or "")
            raise
        return vehicle_id

    def _check(self, request: web.Request, vehicle_id: str) -> None:
        if self.identities:
            tls = request.get_extra_info("ssl_object")
            certificate = tls.getpeercert(binary_form=True) if tls else None
            if not (name := self.identities.prove(certificate, request.headers.get("Authorization", ""))):
                raise web.HTTPUnauthorized(text="show a certificate that is not revoked, or a name and its password")
            if not speaks_for(name, vehicle_id):
                raise web.HTTPForbidden(text=f"{name} may not speak for this vehicle")
        elif "Origin" in request.headers:
            raise web.HTTPForbidden(text="a web page may not call on a port that asks for no password")
        if not (VEHICLE_ID.fullmatch(vehicle_id) and vehicle_id.isprintable()) or "/" in vehicle_id:
            raise web.HTTPBadRequest(text="a vehicle id has 1 to 128 printable characters, and no /, + or #")

    async def _store(self, topic: VehicleTopic, payload: bytes, received_at: float) -> v1.ReportedCrash:
        def read(registered: v1.RegisteredVehicle | None) -> v1.ReportedCrash:
            return read_call(topic, payload, received_at=received_at, key=self.key, registered=registered)

        filed = await self.reception.take(topic, read)
        self.sightings.note_call(WAY, topic.kind, filed, vehicle_id=topic.vehicle_id)
        await self.ledger.enter(read(None), filed)
        return filed

    def _reject(self, topic: VehicleTopic, error: RejectedError, payload: bytes) -> None:
        self.sightings.note(WAY, topic.kind, Outcome.REFUSED, vehicle_id=topic.vehicle_id, detail=str(error))
        # In an MSD that cannot be read, the VIN cannot be found and cut out.
        kept_bytes = HEADER_BYTES if topic.kind == "msd" else MAX_MESSAGE_BYTES
        source = f"/v1/vehicles/{topic.vehicle_id}/{topic.kind}"
        # All of them share one sender's places, so that they cannot crowd out a call. The sender is told in any case.
        with suppress(UnavailableError):
            self.backlog.start("", len(payload), partial(keep_rejected, self.log, source, error, payload, kept_bytes))


async def _describe(_request: web.Request) -> web.Response:
    return web.json_response(openapi.description())


def _answer(request: web.Request, receipt: v1.Receipt, status: int, *, json: bool) -> web.Response:
    json = wants_json(request.headers.get("Accept", ""), otherwise=json)
    return web.Response(status=status, body=wire.encode(receipt, json=json), content_type=JSON if json else PROTOBUF)


@web.middleware
async def _refusing_in_json(request: web.Request, handler: Handler) -> web.StreamResponse:
    try:
        response = await handler(request)
    except web.HTTPNotFound:
        response = refusal(404, "there is no such route; /openapi.json lists them")
    except web.HTTPClientError as error:
        response = refusal(error.status, error.text or error.reason)
        if allowed := error.headers.get("Allow"):
            response.headers["Allow"] = allowed
    except NotFoundError as error:
        response = refusal(404, str(error))
    except UnavailableError as error:
        response = refusal(503, str(error))
    response.headers.update({"Cache-Control": "no-store", **_ADVICE.get(response.status, {})})
    REQUESTS.labels(response.status).inc()
    return response
