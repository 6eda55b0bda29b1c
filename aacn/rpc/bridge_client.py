"""The client of psap_bridge."""

from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from typing import TYPE_CHECKING, TypeVar

import grpc

from aacn import v1
from aacn.rpc.channels import DEADLINE_S, calling, open_channel
from aacn.rpc.hedging import Hedged
from aacn.rpc.notify_line import NotifyLine
from aacn.runtime import tls
from aacn.runtime.settings import Settings
from aacn.v1.bridge_pb2_grpc import PsapBridgeServiceStub

if TYPE_CHECKING:
    from aacn.v1.bridge_pb2_grpc import PsapBridgeServiceAsyncStub

T = TypeVar("T")


class BridgeClient:
    """`alternates` lead to other bridges on the same store, which are asked while the first does not work."""

    def __init__(self, channel: grpc.aio.Channel, alternates: Sequence[grpc.aio.Channel] = ()) -> None:
        stubs = [PsapBridgeServiceStub(each) for each in (channel, *alternates)]
        self._bridges = Hedged("psap_bridge", stubs)
        # An only bridge is worth waiting for while it restarts.
        self._wait = not alternates
        self._lines = {stub: NotifyLine(stub, wait_for_ready=self._wait) for stub in stubs}

    async def notify(
        self, submissions: Sequence[v1.Submission], *, last_resort: bool = False
    ) -> Sequence[v1.DirectNews]:
        """Return once the bridge has them on disk, with the incidents that it did not take. Safe to repeat."""
        request = v1.NotifyRequest(submissions=submissions, last_resort=last_resort)
        response = await self._ask(lambda stub: self._lines[stub].notify(request), telling=bool(submissions))
        return response.overtaken

    async def get_submission(self, incident_id: str) -> v1.Submission:
        request = v1.GetSubmissionRequest(incident_id=incident_id)
        return (await self._ask(lambda stub: stub.GetSubmission(request, timeout=DEADLINE_S))).submission

    async def get_status(self, incident_id: str) -> v1.DeliveryStatus:
        request = v1.GetSubmissionRequest(incident_id=incident_id)
        return (await self._ask(lambda stub: stub.GetSubmission(request, timeout=DEADLINE_S))).status

    async def list_undelivered(self) -> v1.ListUndeliveredResponse:
        """Every page as one."""
        calls: dict[str, v1.Undelivered] = {}
        request = v1.ListUndeliveredRequest()
        while True:
            page = await self._ask(lambda stub: stub.ListUndelivered(request, timeout=DEADLINE_S))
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
        await self._ask(lambda stub: stub.ConfirmRelay(request, timeout=DEADLINE_S, wait_for_ready=self._wait))

    async def list_areas(self, latitude: float, longitude: float) -> Sequence[v1.AreaOutline]:
        request = v1.ListAreasRequest(latitude=latitude, longitude=longitude)
        return (await self._ask(lambda stub: stub.ListAreas(request, timeout=DEADLINE_S), telling=False)).areas

    async def find_psap(self, latitude: float, longitude: float) -> str:
        """The name of the PSAP that a call from there would go to."""
        request = v1.FindPsapRequest(latitude=latitude, longitude=longitude)
        return (await self._ask(lambda stub: stub.FindPsap(request, timeout=DEADLINE_S), telling=False)).name

    async def ping(self) -> None:
        await self.notify([])

    async def _ask(self, method: Callable[["PsapBridgeServiceAsyncStub"], Awaitable[T]], *, telling: bool = True) -> T:
        async def request(stub: "PsapBridgeServiceAsyncStub") -> T:
            with calling("psap_bridge"):
                return await method(stub)

        return await self._bridges.ask(request, telling=telling)


@asynccontextmanager
async def connect_to_bridge(settings: Settings) -> AsyncIterator[BridgeClient]:
    identity = tls.identity(settings)
    async with AsyncExitStack() as channels:
        first, *rest = [
            await channels.enter_async_context(open_channel(each, identity)) for each in settings.bridge_address.each()
        ]
        yield BridgeClient(first, rest)
