"""Gives tsp_operator a vehicle's owner and emergency contacts. It is the only way by which they leave a gateway."""

from typing import Any

import grpc

from aacn import v1
from aacn.rpc import answering
from aacn.runtime.api_token import presents
from aacn.store import Store
from aacn.v1.contacts_pb2_grpc import ContactsServiceServicer
from vehicle_gateway.registry.store import Registry


class ContactsApi(ContactsServiceServicer):
    def __init__(
        self, registry: Registry, addresses: Store[v1.ReturnAddress], *, mutual_tls: bool, token: str | None
    ) -> None:
        self._registry = registry
        self._addresses = addresses
        self._mutual_tls = mutual_tls
        self._token = token

    async def GetContacts(  # noqa: N802
        self, request: v1.GetContactsRequest, context: grpc.aio.ServicerContext[Any, Any]
    ) -> v1.GetContactsResponse:
        offered = str(dict(context.invocation_metadata() or ()).get("authorization", ""))
        if not (self._mutual_tls or presents(offered, self._token)):
            await context.abort(grpc.StatusCode.UNAUTHENTICATED, "it needs a service's certificate or the API token")
        async with answering(context):
            vehicle_id = request.vehicle_id
            if not vehicle_id and (address := await self._addresses.get(request.incident_id)):
                vehicle_id = address.vehicle_id
            return contacts_of((await self._registry.by_ids([vehicle_id])).get(vehicle_id, v1.RegisteredVehicle()))


def contacts_of(vehicle: v1.RegisteredVehicle) -> v1.GetContactsResponse:
    owner = v1.Contact(name=vehicle.owner_name, phone=vehicle.owner_phone)
    others = [
        v1.Contact(name=vehicle.contact1_name, phone=vehicle.contact1_phone),
        v1.Contact(name=vehicle.contact2_name, phone=vehicle.contact2_phone),
    ]
    return v1.GetContactsResponse(
        owner=owner if owner.ByteSize() else None, emergency_contacts=[each for each in others if each.ByteSize()]
    )


def without_people(vehicle: v1.RegisteredVehicle) -> v1.RegisteredVehicle:
    """The entry as it may be shown to anyone who can see the fleet."""
    bare = v1.RegisteredVehicle.FromString(vehicle.SerializeToString())
    bare.owner_name = bare.contact1_name = bare.contact2_name = ""
    bare.owner_phone = bare.contact1_phone = bare.contact2_phone = ""
    return bare
