"""The operator's gRPC service."""

from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from functools import partial
from typing import Any

import grpc

from aacn import v1
from aacn.errors import RefusedError
from aacn.rpc import answering, serve_grpc
from aacn.runtime.address import Address
from aacn.runtime.api_token import presents
from aacn.runtime.tls import Identity
from aacn.v1 import operator_pb2
from aacn.v1.operator_pb2_grpc import OperatorServiceServicer, add_OperatorServiceServicer_to_server
from tsp_operator import actions, notes, outcomes
from tsp_operator.actions import Deed
from tsp_operator.desk import Desk
from tsp_operator.feed import Feed
from tsp_operator.voice.switchboard import NOT_SET_UP, Switchboard

_Context = grpc.aio.ServicerContext[Any, Any]


class OperatorApi(OperatorServiceServicer):
    def __init__(
        self, desk: Desk, feed: Feed, *, mutual_tls: bool, token: str | None, switchboard: Switchboard | None = None
    ) -> None:
        self._switchboard = switchboard
        self._desk = desk
        self._feed = feed
        self._mutual_tls = mutual_tls
        self._token = token

    async def ListIncidents(self, request: v1.ListIncidentsRequest, context: _Context) -> v1.ListIncidentsResponse:
        async with self._serving(context):
            return await self._desk.list(request)

    async def GetIncident(self, request: v1.GetIncidentRequest, context: _Context) -> v1.GetIncidentResponse:
        async with self._serving(context):
            return v1.GetIncidentResponse(incident=await self._desk.get(request.incident_id))

    async def WatchIncidents(
        self, request: v1.WatchIncidentsRequest, context: _Context
    ) -> AsyncIterator[v1.WatchIncidentsResponse]:
        async with self._serving(context):
            with self._feed.watch() as batches:
                yield v1.WatchIncidentsResponse()
                async for batch in batches:
                    if batch:
                        yield v1.WatchIncidentsResponse(incidents=batch)

    async def Claim(self, request: v1.ClaimRequest, context: _Context) -> v1.ClaimResponse:
        return v1.ClaimResponse(incident=await self._act(request.action, actions.claim, context))

    async def Annotate(self, request: v1.AnnotateRequest, context: _Context) -> v1.AnnotateResponse:
        deed = partial(actions.annotate, notes=request.annotations)
        return v1.AnnotateResponse(incident=await self._act(request.action, deed, context))

    async def ConfirmLow(self, request: v1.ConfirmLowRequest, context: _Context) -> v1.ConfirmLowResponse:
        return v1.ConfirmLowResponse(incident=await self._act(request.action, actions.confirm_low, context))

    async def Forward(self, request: v1.ForwardRequest, context: _Context) -> v1.ForwardResponse:
        return v1.ForwardResponse(incident=await self._act(request.action, actions.forward, context))

    async def ConfirmPhoned(self, request: v1.ConfirmPhonedRequest, context: _Context) -> v1.ConfirmPhonedResponse:
        async with self._serving(context):
            incident = await self._desk.confirm_phoned(request.action, request.revision, request.psap_id)
            return v1.ConfirmPhonedResponse(incident=incident)

    async def Cancel(self, request: v1.CancelRequest, context: _Context) -> v1.CancelResponse:
        deed = partial(actions.cancel, seen=request)
        return v1.CancelResponse(incident=await self._act(request.action, deed, context))

    async def Close(self, request: v1.CloseRequest, context: _Context) -> v1.CloseResponse:
        return v1.CloseResponse(incident=await self._act(request.action, actions.close, context))

    async def AddNote(self, request: v1.AddNoteRequest, context: _Context) -> v1.AddNoteResponse:
        async with self._serving(context):
            entry = partial(notes.add_note, text=request.text)
            return v1.AddNoteResponse(incident=await self._desk.write_down(request.action, entry))

    async def SetPsapReference(
        self, request: v1.SetPsapReferenceRequest, context: _Context
    ) -> v1.SetPsapReferenceResponse:
        async with self._serving(context):
            entry = partial(notes.set_reference, asked=request)
            return v1.SetPsapReferenceResponse(incident=await self._desk.write_down(request.action, entry))

    async def SetOutcomes(self, request: v1.SetOutcomesRequest, context: _Context) -> v1.SetOutcomesResponse:
        async with self._serving(context):
            entry = partial(outcomes.record, outcomes=request.outcomes)
            return v1.SetOutcomesResponse(incident=await self._desk.write_down(request.action, entry))

    async def ListRooms(self, request: v1.ListRoomsRequest, context: _Context) -> v1.ListRoomsResponse:
        async with self._serving(context):
            return v1.ListRoomsResponse(rooms=self._voice().rooms())

    async def AskOnLine(self, request: v1.AskOnLineRequest, context: _Context) -> v1.AskOnLineResponse:
        async with self._serving(context):
            await self._voice().ask(request.action, request.wish)
            return v1.AskOnLineResponse()

    async def HangUp(self, request: v1.HangUpRequest, context: _Context) -> v1.HangUpResponse:
        async with self._serving(context):
            await self._voice().hang_up(request.action)
            return v1.HangUpResponse()

    def _voice(self) -> Switchboard:
        if self._switchboard is None:
            raise RefusedError(NOT_SET_UP)
        return self._switchboard

    async def _act(self, action: v1.Action, deed: Deed, context: _Context) -> v1.Incident:
        async with self._serving(context):
            return await self._desk.act(action, deed)

    @asynccontextmanager
    async def _serving(self, context: _Context) -> AsyncIterator[None]:
        # This is Table 8, so even on loopback nobody is served unasked.
        offered = str(dict(context.invocation_metadata() or ()).get("authorization", ""))
        if not (self._mutual_tls or presents(offered, self._token)):
            await context.abort(grpc.StatusCode.UNAUTHENTICATED, "it needs a service's certificate or the API token")
        async with answering(context):
            yield


def serve_api(
    address: Address,
    desk: Desk,
    feed: Feed,
    identity: Identity | None,
    token: str | None,
    switchboard: Switchboard | None = None,
) -> AbstractAsyncContextManager[Address]:
    api = OperatorApi(desk, feed, mutual_tls=identity is not None, token=token, switchboard=switchboard)
    descriptor = operator_pb2.DESCRIPTOR.services_by_name["OperatorService"]
    return serve_grpc(address, descriptor, partial(add_OperatorServiceServicer_to_server, api), identity)
