"""The client of vehicle_gateway's ContactsService."""

from collections.abc import AsyncIterator, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from typing import TYPE_CHECKING

import grpc

from aacn import v1
from aacn.rpc.channels import DEADLINE_S, calling, open_channel
from aacn.rpc.hedging import Hedged
from aacn.runtime import tls
from aacn.runtime.api_token import bearer
from aacn.runtime.settings import Settings
from aacn.v1.contacts_pb2_grpc import ContactsServiceStub

if TYPE_CHECKING:
    from aacn.v1.contacts_pb2_grpc import ContactsServiceAsyncStub


class ContactsClient:
    def __init__(self, channels: Sequence[grpc.aio.Channel], token: str | None) -> None:
        self._gateways = Hedged("vehicle_gateway", [ContactsServiceStub(each) for each in channels])
        self._metadata = (("authorization", bearer(token)),) if token else ()

    async def get(self, incident_id: str, vehicle_id: str) -> v1.GetContactsResponse:
        request = v1.GetContactsRequest(incident_id=incident_id, vehicle_id=vehicle_id)

        async def ask(gateway: "ContactsServiceAsyncStub") -> v1.GetContactsResponse:
            with calling("vehicle_gateway"):
                return await gateway.GetContacts(request, timeout=DEADLINE_S, metadata=self._metadata)

        return await self._gateways.ask(ask)


@asynccontextmanager
async def connect_to_contacts(settings: Settings) -> AsyncIterator[ContactsClient | None]:
    """None if no gateway is named."""
    addresses, identity = settings.gateway_address.each() if settings.gateway_address else [], tls.identity(settings)
    async with AsyncExitStack() as opened:
        channels = [await opened.enter_async_context(open_channel(each, identity)) for each in addresses]
        yield ContactsClient(channels, settings.api_token) if channels else None
