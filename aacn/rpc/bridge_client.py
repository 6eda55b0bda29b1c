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

    async def notify(self, submissions: Sequence[v1.Submission]) -> Sequence[v1.DirectNews]:
        """Return once the bridge has them on disk, with the incidents that it did not take. Safe to repeat."""
        request = v1.NotifyRequest(submissions=submissions)
        with calling("psap_bridge"):
            return (await self._stub.Notify(request, timeout=DEADLINE_S, wait_for_ready=True)).overtaken

    async def get_submission(self, incident_id: str) -> v1.Submission:
        request = v1.GetSubmissionRequest(incident_id=incident_id)
        with calling("psap_bridge"):
            return (await self._stub.GetSubmission(request, timeout=DEADLINE_S)).submission

    async def list_undelivered(self) -> v1.ListUndeliveredResponse:
        """Every page as one."""
        calls: dict[str, v1.Undelivered] = {}
        request = v1.ListUndeliveredRequest()
        while True:
            with calling("psap_bridge"):
                page = await self._stub.ListUndelivered(request, timeout=DEADLINE_S)
            for call in page.calls:
                # One that was delivered and revised meanwhile has joined the queue again.
                calls.pop(call.notification.incident_id, None)
                calls[call.notification.incident_id] = call
            if not page.next_page:
                return v1.ListUndeliveredResponse(calls=calls.values(), total=page.total)
            request.page = page.next_page

    async def confirm_relay(self, incident_id: str, revision: int, psap_id: str = "") -> None:
        """With no `psap_id`, every PSAP of the tasks has been told."""
        request = v1.ConfirmRelayRequest(incident_id=incident_id, revision=revision, psap_id=psap_id)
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
