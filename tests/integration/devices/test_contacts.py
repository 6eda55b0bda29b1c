"""A gateway's ContactsService, on a real store."""

import pytest

from aacn import v1
from aacn.errors import UnavailableError
from aacn.rpc import open_channel
from aacn.rpc.contacts_client import ContactsClient
from aacn.runtime.address import Address
from vehicle_gateway.records import return_address_store
from vehicle_gateway.registry.contacts import ContactsApi
from vehicle_gateway.registry.store import Registry
from vehicle_gateway.sightings.api import serve_api


async def test_contacts_are_given_only_for_the_token_and_only_of_the_vehicle_asked_for(redis):
    registry = Registry(redis)
    await registry.put([v1.RegisteredVehicle(vehicle_id="van-7", contact2_phone="555-0142")])
    api = ContactsApi(registry, return_address_store(redis, 60), mutual_tls=False, token="sesame")
    async with serve_api(Address("127.0.0.1", 0), redis, None, api) as address, open_channel(address) as channel:
        console = ContactsClient([channel], "sesame")
        assert await console.get("a", "van-7") == v1.GetContactsResponse(emergency_contacts=[{"phone": "555-0142"}])
        assert await console.get("a", "van-8") == await console.get("a", "") == v1.GetContactsResponse()
        with pytest.raises(UnavailableError, match="UNAUTHENTICATED"):
            await ContactsClient([channel], None).get("a", "van-7")
