"""The bridge's gRPC service."""

import asyncio
import math
import re
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import AbstractAsyncContextManager, asynccontextmanager, suppress
from functools import partial
from typing import Any

import grpc

from aacn import v1
from aacn.errors import InputError, NotFoundError
from aacn.rpc import answering, serve_grpc
from aacn.runtime.address import Address
from aacn.runtime.tls import Identity
from aacn.store import Store
from aacn.v1 import bridge_pb2
from aacn.v1.bridge_pb2_grpc import PsapBridgeServiceServicer, add_PsapBridgeServiceServicer_to_server
from psap_bridge import delivery
from psap_bridge.outbox import WAITING
from psap_bridge.psap import Psap

MAX_SUBMISSIONS = 500
MAX_LISTED = 500
MAX_PAGE_BYTES = 3 * 2**20
"""Calls with many tasks would fill gRPC's 4 MiB before they filled a page."""
_INCIDENT_ID = re.compile(r"[\w-]{1,64}", re.ASCII)
_Context = grpc.aio.ServicerContext[Any, Any]


Submit = Callable[[Sequence[v1.Submission]], Awaitable[Sequence[v1.DirectNews] | None]]
Outlines = Callable[[float, float], list[v1.AreaOutline]]
Responsible = Callable[[v1.PsapNotification], Awaitable[Psap]]


def no_outlines(_latitude: float, _longitude: float) -> list[v1.AreaOutline]:
    return []


class BridgeApi(PsapBridgeServiceServicer):
    def __init__(
        self,
        outbox: Store[v1.OutboxEntry],
        submit: Submit,
        outlines: Outlines,
        last_resort: Submit | None = None,
        responsible: Responsible | None = None,
    ) -> None:
        self._outbox = outbox
        self._submit = submit
        self._outlines = outlines
        self._last_resort = last_resort or submit
        self._responsible = responsible
        self._idle_streams: set[asyncio.Task[Any] | None] = set()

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
            submit = self._last_resort if request.last_resort else self._submit
            return v1.NotifyResponse(overtaken=await submit(request.submissions))

    async def NotifyEach(self, _requests: object, context: _Context) -> None:  # type: ignore[override]
        stream = asyncio.current_task()
        while True:
            self._idle_streams.add(stream)
            try:
                asked = await context.read()
            finally:
                self._idle_streams.discard(stream)
            if asked is grpc.aio.EOF:
                return
            await context.write(v1.NotifyEachResponse(response=await self.Notify(asked.request, context)))

    def end_idle_streams(self) -> None:
        """A server that stops would wait for them."""
        for stream in filter(None, self._idle_streams):
            stream.cancel()

    async def GetSubmission(self, request: v1.GetSubmissionRequest, context: _Context) -> v1.GetSubmissionResponse:
        async with answering(context):
            if entry := await self._outbox.get(request.incident_id):
                return v1.GetSubmissionResponse(submission=entry.submission, status=entry.status)
            raise NotFoundError("there is no such incident")

    async def ListUndelivered(
        self, request: v1.ListUndeliveredRequest, context: _Context
    ) -> v1.ListUndeliveredResponse:
        async with answering(context):
            rows = await self._outbox.after(WAITING, _place(request.page), MAX_LISTED + 1)
            entries = await self._outbox.get_many([each for each, _ in rows[:MAX_LISTED]])
            response = v1.ListUndeliveredResponse(total=await self._outbox.count(WAITING))
        size, page = 0, ""
        for count, (incident_id, since) in enumerate(rows):
            if count == MAX_LISTED or size > MAX_PAGE_BYTES:
                response.next_page = page
                break
            if (entry := entries.get(incident_id)) and delivery.is_waiting(entry):
                response.calls.append(_undelivered(entry))
                size += response.calls[-1].ByteSize()
            page = f"{since!r} {incident_id}"
        return response

    async def ConfirmRelay(self, request: v1.ConfirmRelayRequest, context: _Context) -> v1.ConfirmRelayResponse:
        confirm = partial(delivery.confirm_relay, revision=request.revision, psap_id=request.psap_id)
        async with answering(context):
            entry = (await self._outbox.update([(request.incident_id, confirm)]))[request.incident_id]
        if not entry.HasField("submission"):
            await context.abort(grpc.StatusCode.NOT_FOUND, "there is no such incident")
        told = [holder.psap_id for holder in entry.holders if holder.revision == request.revision]
        if not (request.psap_id in told if request.psap_id else told):
            newest = entry.submission.notification.revision
            whom = f" for the PSAP {request.psap_id[:80]!r}" if request.psap_id else ""
            cause = f"revision {request.revision} has no telephone task{whom}; the newest revision is {newest}"
            await context.abort(grpc.StatusCode.FAILED_PRECONDITION, cause)
        return v1.ConfirmRelayResponse()

    async def ListAreas(self, request: v1.ListAreasRequest, context: _Context) -> v1.ListAreasResponse:
        if not (abs(request.latitude) <= 90 and abs(request.longitude) <= 180):
            await context.abort(grpc.StatusCode.INVALID_ARGUMENT, "that is no position")
        # A detailed coast takes a while, and shapely lets go of the interpreter meanwhile.
        return v1.ListAreasResponse(areas=await asyncio.to_thread(self._outlines, request.latitude, request.longitude))

    async def FindPsap(self, request: v1.FindPsapRequest, context: _Context) -> v1.FindPsapResponse:
        if not (abs(request.latitude) <= 90 and abs(request.longitude) <= 180):
            await context.abort(grpc.StatusCode.INVALID_ARGUMENT, "that is no position")
        if self._responsible is None:
            await context.abort(grpc.StatusCode.UNIMPLEMENTED, "this bridge has no router")
        place = v1.Location(latitude=request.latitude, longitude=request.longitude)
        return v1.FindPsapResponse(name=(await self._responsible(v1.PsapNotification(location=place))).name)


def _place(page: str) -> tuple[float, str]:
    """A page begins after a call's place in the order, which stays put when that call or others leave."""
    if not page:
        return -math.inf, ""
    since, _, incident_id = page.partition(" ")
    with suppress(ValueError):
        if math.isfinite(float(since)) and _INCIDENT_ID.fullmatch(incident_id):
            return float(since), incident_id
    raise InputError("that is not the next_page of an earlier response")


def _undelivered(entry: v1.OutboxEntry) -> v1.Undelivered:
    # The status of an earlier delivery is no news of this one. A first attempt may give tasks while it still runs.
    is_news = entry.failures or (entry.status.tasks and entry.status.revision > entry.settled_revision)
    return v1.Undelivered(
        notification=entry.submission.notification,
        status=entry.status if is_news else None,
        waiting_since=entry.waiting_since,
    )


def serve_api(
    address: Address,
    outbox: Store[v1.OutboxEntry],
    submit: Submit,
    identity: Identity | None = None,
    outlines: Outlines = no_outlines,
    last_resort: Submit | None = None,
    responsible: Responsible | None = None,
) -> AbstractAsyncContextManager[Address]:
    return _serving(BridgeApi(outbox, submit, outlines, last_resort, responsible), address, identity)


@asynccontextmanager
async def _serving(api: BridgeApi, address: Address, identity: Identity | None) -> AsyncIterator[Address]:
    descriptor = bridge_pb2.DESCRIPTOR.services_by_name["PsapBridgeService"]
    register = partial(add_PsapBridgeServiceServicer_to_server, api)
    async with serve_grpc(address, descriptor, register, identity) as bound:
        try:
            yield bound
        finally:
            api.end_idle_streams()
