"""The bridge's gRPC service."""

import asyncio
import re
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AbstractAsyncContextManager
from functools import partial
from typing import Any

import grpc

from aacn import v1
from aacn.rpc import answering, serve_grpc
from aacn.runtime.address import Address
from aacn.runtime.tls import Identity
from aacn.store import Store
from aacn.v1 import bridge_pb2
from aacn.v1.bridge_pb2_grpc import PsapBridgeServiceServicer, add_PsapBridgeServiceServicer_to_server
from psap_bridge import delivery
from psap_bridge.outbox import WAITING

MAX_SUBMISSIONS = 500
MAX_LISTED = 500
_INCIDENT_ID = re.compile(r"[\w-]{1,64}", re.ASCII)
_Context = grpc.aio.ServicerContext[Any, Any]


Submit = Callable[[Sequence[v1.Submission]], Awaitable[None]]
Outlines = Callable[[float, float], list[v1.AreaOutline]]


def no_outlines(_latitude: float, _longitude: float) -> list[v1.AreaOutline]:
    return []


class BridgeApi(PsapBridgeServiceServicer):
    def __init__(self, outbox: Store[v1.OutboxEntry], submit: Submit, outlines: Outlines) -> None:
        self._outbox = outbox
        self._submit = submit
        self._outlines = outlines

    async def Notify(self, request: v1.NotifyRequest, context: _Context) -> v1.NotifyResponse:
        if len(request.submissions) > MAX_SUBMISSIONS:
            await context.abort(grpc.StatusCode.INVALID_ARGUMENT, f"more than {MAX_SUBMISSIONS} submissions")
        for each in request.submissions:
            # The id goes into headers.
            if not (
                _INCIDENT_ID.fullmatch(each.notification.incident_id) and (each.notification.revision or each.direct)
            ):
                await context.abort(
                    grpc.StatusCode.INVALID_ARGUMENT, "a notification needs an incident id and a revision"
                )
        request.DiscardUnknownFields()
        async with answering(context):
            await self._submit(request.submissions)
        return v1.NotifyResponse()

    async def ListUndelivered(
        self, request: v1.ListUndeliveredRequest, context: _Context
    ) -> v1.ListUndeliveredResponse:
        async with answering(context):
            entries = await self._outbox.get_many([each for each, _ in await self._outbox.first(WAITING, MAX_LISTED)])
            response = v1.ListUndeliveredResponse(total=await self._outbox.count(WAITING))
        for entry in entries.values():
            status = entry.status if entry.failures else None
            response.calls.add(
                notification=entry.submission.notification, status=status, waiting_since=entry.waiting_since
            )
        return response

    async def ConfirmRelay(self, request: v1.ConfirmRelayRequest, context: _Context) -> v1.ConfirmRelayResponse:
        confirm = partial(delivery.confirm_relay, revision=request.revision)
        async with answering(context):
            entry = (await self._outbox.update([(request.incident_id, confirm)]))[request.incident_id]
        if not entry.HasField("submission"):
            await context.abort(grpc.StatusCode.NOT_FOUND, "there is no such incident")
        if not any(holder.revision == request.revision for holder in entry.holders):
            newest = entry.submission.notification.revision
            cause = f"revision {request.revision} has no telephone task; the newest revision is {newest}"
            await context.abort(grpc.StatusCode.FAILED_PRECONDITION, cause)
        return v1.ConfirmRelayResponse()

    async def ListAreas(self, request: v1.ListAreasRequest, context: _Context) -> v1.ListAreasResponse:
        if not (abs(request.latitude) <= 90 and abs(request.longitude) <= 180):
            await context.abort(grpc.StatusCode.INVALID_ARGUMENT, "that is no position")
        # A detailed coast takes a while, and shapely lets go of the interpreter meanwhile.
        return v1.ListAreasResponse(areas=await asyncio.to_thread(self._outlines, request.latitude, request.longitude))


def serve_api(
    address: Address,
    outbox: Store[v1.OutboxEntry],
    submit: Submit,
    identity: Identity | None = None,
    outlines: Outlines = no_outlines,
) -> AbstractAsyncContextManager[Address]:
    descriptor = bridge_pb2.DESCRIPTOR.services_by_name["PsapBridgeService"]
    api = BridgeApi(outbox, submit, outlines)
    return serve_grpc(address, descriptor, partial(add_PsapBridgeServiceServicer_to_server, api), identity)
