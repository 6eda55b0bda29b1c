"""The bridge's gRPC service."""

import time
from functools import partial
from typing import Any

import grpc

from aacn import v1
from aacn.errors import UnavailableError
from aacn.store import Store
from aacn.v1.bridge_pb2_grpc import PsapBridgeServiceServicer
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
