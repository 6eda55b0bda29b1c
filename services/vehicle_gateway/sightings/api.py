"""The gateway's gRPC service, by which the console learns of vehicles without reading the gateway's keys."""

from collections.abc import Sequence
from contextlib import AbstractAsyncContextManager
from typing import Any, TypeAlias

import grpc
from redis.asyncio import Redis

from aacn import v1
from aacn.rpc import answering, serve_grpc
from aacn.runtime.address import Address
from aacn.runtime.tls import Identity
from aacn.v1 import sighting_pb2
from aacn.v1.contacts_pb2_grpc import add_ContactsServiceServicer_to_server
from aacn.v1.sighting_pb2_grpc import VehicleGatewayServiceServicer, add_VehicleGatewayServiceServicer_to_server
from vehicle_gateway.registry.contacts import ContactsApi, without_people
from vehicle_gateway.registry.store import Registry
from vehicle_gateway.sightings.ledger import Ledger
from vehicle_gateway.sightings.search import Search

MAX_ALARMS_LISTED = 50

Context: TypeAlias = "grpc.aio.ServicerContext[Any, Any]"


class GatewayApi(VehicleGatewayServiceServicer):
    def __init__(self, redis: Redis) -> None:
        self._registry, self._ledger, self._search = Registry(redis), Ledger(redis), Search(redis)

    async def FindVehicles(self, request: v1.FindVehiclesRequest, context: Context) -> v1.FindVehiclesResponse:
        async with answering(context):
            ids, next_page = await self._search.find(request.text, request.page)
            registered = await self._registry.count()
            vehicles = await self._statuses(ids)
        return v1.FindVehiclesResponse(vehicles=vehicles, next_page=next_page, registered=registered)

    async def GetVehicle(self, request: v1.GetVehicleRequest, context: Context) -> v1.GetVehicleResponse:
        async with answering(context):
            (vehicle,) = await self._statuses([request.vehicle_id])
        return v1.GetVehicleResponse(vehicle=vehicle)

    async def ListAlarms(self, request: v1.ListAlarmsRequest, context: Context) -> v1.ListAlarmsResponse:
        async with answering(context):
            ids, total = await self._ledger.undismissed(MAX_ALARMS_LISTED)
            vehicles = await self._statuses(ids)
        return v1.ListAlarmsResponse(vehicles=[each for each in vehicles if each.HasField("alarms")], total=total)

    async def DismissAlarms(self, request: v1.DismissAlarmsRequest, context: Context) -> v1.DismissAlarmsResponse:
        async with answering(context):
            await self._ledger.dismiss(request.vehicle_id, request.time.ToMilliseconds())
        return v1.DismissAlarmsResponse()

    async def _statuses(self, ids: Sequence[str]) -> list[v1.VehicleStatus]:
        entries, statuses = await self._registry.by_ids(ids), await self._ledger.statuses(ids)
        for status in statuses:
            if status.vehicle_id in entries:
                status.registered.CopyFrom(without_people(entries[status.vehicle_id]))
        return statuses


def serve_api(
    address: Address, redis: Redis, identity: Identity | None, contacts: ContactsApi | None = None
) -> AbstractAsyncContextManager[Address]:
    descriptor = sighting_pb2.DESCRIPTOR.services_by_name["VehicleGatewayService"]

    def register(server: grpc.aio.Server) -> None:
        add_VehicleGatewayServiceServicer_to_server(GatewayApi(redis), server)
        if contacts:
            add_ContactsServiceServicer_to_server(contacts, server)

    return serve_grpc(address, descriptor, register, identity)
