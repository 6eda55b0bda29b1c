"""The client of psap_bridge."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager

import grpc

from aacn import v1
from aacn.rpc.channels import DEADLINE_S, calling, open_channel
from aacn.runtime import tls
from aacn.runtime.settings import Settings
from aacn.v1.bridge_pb2_grpc import PsapBridgeServiceStub


class BridgeClient:
    def __init__(self, channel: grpc.aio.Channel) -> None:
        self._stub = PsapBridgeServiceStub(channel)

    async def notify(self, submissions: Sequence[v1.Submission]) -> None:
        """Return once the bridge has them on disk. Safe to repeat."""
        with calling("psap_bridge"):
            await self._stub.Notify(v1.NotifyRequest(submissions=submissions), timeout=DEADLINE_S, wait_for_ready=True)

    async def list_undelivered(self) -> v1.ListUndeliveredResponse:
        with calling("psap_bridge"):
            return await self._stub.ListUndelivered(v1.ListUndeliveredRequest(), timeout=DEADLINE_S)

    async def confirm_relay(self, incident_id: str, revision: int) -> None:
        request = v1.ConfirmRelayRequest(incident_id=incident_id, revision=revision)
        with calling("psap_bridge"):
            await self._stub.ConfirmRelay(request, timeout=DEADLINE_S, wait_for_ready=True)

    async def list_areas(self, latitude: float, longitude: float) -> Sequence[v1.AreaOutline]:
        request = v1.ListAreasRequest(latitude=latitude, longitude=longitude)
        with calling("psap_bridge"):
            return (await self._stub.ListAreas(request, timeout=DEADLINE_S)).areas

    async def ping(self) -> None:
        await self.notify([])


@asynccontextmanager
async def connect_to_bridge(settings: Settings) -> AsyncIterator[BridgeClient]:
    async with open_channel(settings.bridge_address, tls.identity(settings)) as channel:
        yield BridgeClient(channel)
