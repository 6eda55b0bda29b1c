"""The console's questions about vehicles and their alarms, which a gateway answers."""

from collections.abc import Awaitable, Callable, Sequence
from contextlib import AsyncExitStack
from typing import TYPE_CHECKING

import grpc
import structlog
from aiohttp import web
from google.protobuf import json_format
from google.protobuf.message import Message

from aacn import v1
from aacn.errors import InputError
from aacn.rpc.channels import DEADLINE_S, calling, open_channel
from aacn.rpc.hedging import Hedged
from aacn.runtime import tls
from aacn.runtime.settings import Settings
from aacn.v1.sighting_pb2_grpc import VehicleGatewayServiceStub
from tsp_operator.console.guard import USER

if TYPE_CHECKING:
    from aacn.v1.sighting_pb2_grpc import VehicleGatewayServiceAsyncStub

logger = structlog.get_logger()


class VehicleRoutes:
    def __init__(self, channels: Sequence[grpc.aio.Channel]) -> None:
        self._gateways = Hedged("vehicle_gateway", [VehicleGatewayServiceStub(each) for each in channels])

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/vehicles", self._find),
            web.get("/api/vehicle", self._get),
            web.get("/api/alarms", self._alarms),
            web.post("/api/alarms/dismiss", self._dismiss),
        ]

    async def _find(self, request: web.Request) -> web.Response:
        search = v1.FindVehiclesRequest(text=request.query.get("text", ""), page=request.query.get("page", ""))
        return await self._answer(lambda gateway: gateway.FindVehicles(search, timeout=DEADLINE_S))

    async def _get(self, request: web.Request) -> web.Response:
        which = v1.GetVehicleRequest(vehicle_id=request.query.get("id", ""))
        return await self._answer(lambda gateway: gateway.GetVehicle(which, timeout=DEADLINE_S))

    async def _alarms(self, _request: web.Request) -> web.Response:
        return await self._answer(lambda gateway: gateway.ListAlarms(v1.ListAlarmsRequest(), timeout=DEADLINE_S))

    async def _dismiss(self, request: web.Request) -> web.Response:
        which = v1.DismissAlarmsRequest()
        try:
            json_format.Parse(await request.read(), which)
        except (json_format.ParseError, ValueError):
            which.Clear()
        if not (which.vehicle_id and which.HasField("time")):
            raise InputError("name the vehicleId, and the time of its latest alarm")
        response = await self._answer(lambda gateway: gateway.DismissAlarms(which, timeout=DEADLINE_S))
        logger.info("alarms_dismissed", vehicle=which.vehicle_id[:128], by=request[USER].name)
        return response

    async def _answer(self, method: Callable[["VehicleGatewayServiceAsyncStub"], Awaitable[Message]]) -> web.Response:
        async def ask(gateway: "VehicleGatewayServiceAsyncStub") -> Message:
            with calling("vehicle_gateway"):
                return await method(gateway)

        return web.json_response(json_format.MessageToDict(await self._gateways.ask(ask)))


async def vehicle_routes(settings: Settings, resources: AsyncExitStack) -> list[web.RouteDef]:
    """There are none if no gateway is named."""
    addresses, identity = settings.gateway_address.each() if settings.gateway_address else [], tls.identity(settings)
    channels = [await resources.enter_async_context(open_channel(each, identity)) for each in addresses]
    return VehicleRoutes(channels).routes() if channels else []
