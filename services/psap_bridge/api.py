"""The bridge's gRPC service."""

import time
from contextlib import AbstractAsyncContextManager
from functools import partial
from typing import Any

import grpc

from aacn import v1
from aacn.address import Address
from aacn.errors import UnavailableError
from aacn.rpc import serve_grpc
from aacn.store import Store
from aacn.tls import Identity
from aacn.v1 import bridge_pb2
from aacn.v1.bridge_pb2_grpc import PsapBridgeServiceServicer, add_PsapBridgeServiceServicer_to_server
from psap_bridge import delivery

MAX_SUBMISSIONS = 500


class BridgeApi(PsapBridgeServiceServicer):
    def __init__(self, outbox: Store[v1.OutboxEntry]) -> None:
        self._outbox = outbox

    async def Notify(self, request: v1.NotifyRequest, context: grpc.aio.ServicerContext[Any, Any]) -> v1.NotifyResponse:  # noqa: N802
        if len(request.submissions) > MAX_SUBMISSIONS:
            await context.abort(grpc.StatusCode.INVALID_ARGUMENT, f"more than {MAX_SUBMISSIONS} submissions")
        if not all(each.notification.incident_id and each.notification.revision for each in request.submissions):
            await context.abort(grpc.StatusCode.INVALID_ARGUMENT, "a notification lacks its incident id or revision")
        request.DiscardUnknownFields()
        now = time.time()
        try:
            await self._outbox.update(
                (each.notification.incident_id, partial(delivery.submit, submission=each, now=now))
                for each in request.submissions
            )
        except UnavailableError as error:
            await context.abort(grpc.StatusCode.UNAVAILABLE, str(error))
        return v1.NotifyResponse()


def serve_api(
    address: Address, outbox: Store[v1.OutboxEntry], identity: Identity | None = None
) -> AbstractAsyncContextManager[Address]:
    descriptor = bridge_pb2.DESCRIPTOR.services_by_name["PsapBridgeService"]
    return serve_grpc(
        address, descriptor, partial(add_PsapBridgeServiceServicer_to_server, BridgeApi(outbox)), identity
    )
