"""The client of psap_bridge."""

from collections.abc import Sequence

import grpc

from aacn import v1
from aacn.errors import UnavailableError
from aacn.rpc import DEADLINE_S
from aacn.v1.bridge_pb2_grpc import PsapBridgeServiceStub


class BridgeClient:
    def __init__(self, channel: grpc.aio.Channel) -> None:
        self._stub = PsapBridgeServiceStub(channel)

    async def notify(self, submissions: Sequence[v1.Submission]) -> None:
        """Return once the bridge has them on disk. Safe to repeat."""
        try:
            await self._stub.Notify(v1.NotifyRequest(submissions=submissions), timeout=DEADLINE_S, wait_for_ready=True)
        except grpc.aio.AioRpcError as error:
            raise UnavailableError(f"psap_bridge: {error.code().name}: {error.details()}") from None

    async def ping(self) -> None:
        await self.notify([])
