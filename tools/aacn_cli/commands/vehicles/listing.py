"""The registry in order of id. It is fetched a little at a time, and sorted in a temporary file."""

import asyncio
from collections.abc import Iterator

from aacn import v1
from aacn.runtime.settings import Settings
from aacn.store import redis_client, unpack
from aacn_cli.terminal.progress import counting
from vehicle_gateway.registry.pages import count_in
from vehicle_gateway.registry.spill import Sorted
from vehicle_gateway.registry.store import Registry
from vehicle_gateway.sightings.ledger import READ_AT_ONCE, Ledger
from vehicle_gateway.sightings.search import Words


class Listing:
    def __init__(self) -> None:
        self.rows = Sorted[tuple[bytes, bytes]]()

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[v1.RegisteredVehicle]:
        return (unpack(v1.RegisteredVehicle, stored) for _, stored in self.rows)


def fetch_sorted(settings: Settings, search: str = "") -> Listing:
    words, listing = Words(search), Listing()

    async def connected() -> None:
        async with redis_client.connect_as_set(settings) as redis:
            registry, done = Registry(redis), 0
            with counting("Vehicles read", total=await registry.count()) as progress:
                async for found in registry.scan():
                    for field in found.items():
                        listing.rows.extend(words.found_in(*field).items())
                        done += count_in(*field)
                    progress(done)

    asyncio.run(connected())
    return listing


def statuses_of(settings: Settings, listing: Listing) -> Iterator[v1.VehicleStatus]:
    """One for each vehicle, in the same order."""

    async def connected() -> dict[bytes, bytes]:
        async with redis_client.connect_as_set(settings) as redis:
            ledger, stored = Ledger(redis), {}
            ids = (
                [key.decode() for key, _ in listing.rows]
                if len(listing) <= READ_AT_ONCE
                else list(await ledger.known())
            )
            for start in range(0, len(ids), READ_AT_ONCE):
                for status in await ledger.statuses(ids[start : start + READ_AT_ONCE]):
                    stored[status.vehicle_id.encode()] = status.SerializeToString()  # a tenth of a message's memory
            return stored

    known = asyncio.run(connected())
    return (v1.VehicleStatus.FromString(known.get(key, b"")) for key, _ in listing.rows)
