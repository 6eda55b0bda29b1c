"""The client of tsp_operator."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

import grpc

from aacn import v1
from aacn.rpc.channels import calling, open_channel
from aacn.runtime import tls
from aacn.runtime.api_token import bearer
from aacn.runtime.settings import Settings
from aacn.v1.operator_pb2_grpc import OperatorServiceStub

DEADLINE_S = 10


class OperatorClient:
    def __init__(self, channel: grpc.aio.Channel, token: str | None) -> None:
        self._stub = OperatorServiceStub(channel)
        self._metadata = (("authorization", bearer(token)),) if token else ()

    async def get(self, incident_id: str) -> v1.Incident:
        request = v1.GetIncidentRequest(incident_id=incident_id)
        with calling("tsp_operator"):
            return (await self._stub.GetIncident(request, timeout=DEADLINE_S, metadata=self._metadata)).incident

    async def list(self, request: v1.ListIncidentsRequest) -> v1.ListIncidentsResponse:
        with calling("tsp_operator"):
            return await self._stub.ListIncidents(request, timeout=DEADLINE_S, metadata=self._metadata)

    async def claim(self, action: v1.Action) -> None:
        with calling("tsp_operator"):
            await self._stub.Claim(v1.ClaimRequest(action=action), timeout=DEADLINE_S, metadata=self._metadata)

    async def forward(self, action: v1.Action) -> None:
        with calling("tsp_operator"):
            await self._stub.Forward(v1.ForwardRequest(action=action), timeout=DEADLINE_S, metadata=self._metadata)

    async def cancel(self, request: v1.CancelRequest) -> None:
        with calling("tsp_operator"):
            await self._stub.Cancel(request, timeout=DEADLINE_S, metadata=self._metadata)

    async def close(self, action: v1.Action) -> None:
        with calling("tsp_operator"):
            await self._stub.Close(v1.CloseRequest(action=action), timeout=DEADLINE_S, metadata=self._metadata)

    async def set_outcomes(self, request: v1.SetOutcomesRequest) -> v1.Incident:
        with calling("tsp_operator"):
            return (await self._stub.SetOutcomes(request, timeout=DEADLINE_S, metadata=self._metadata)).incident


@asynccontextmanager
async def connect_to_operator(settings: Settings) -> AsyncIterator[OperatorClient]:
    async with open_channel(settings.operator_address, tls.identity(settings)) as channel:
        yield OperatorClient(channel, settings.api_token)
