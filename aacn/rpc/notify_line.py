"""Notifying one bridge over a stream that stays open, which costs both sides half of what a new call does."""

import asyncio
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import grpc

from aacn import v1
from aacn.errors import UnavailableError
from aacn.rpc.channels import DEADLINE_S

if TYPE_CHECKING:
    from aacn.v1.bridge_pb2_grpc import PsapBridgeServiceAsyncStub

KEEP_FOR_S = 10.0
"""A stream stays with one replica, so a new one gives the others their turn. A failed one waits as long."""


class NotifyLine:
    """The stream carries one request at a time. Any other, and any that it fails, goes as a plain Notify.

    So a bridge of an earlier release is served too, and it is always the plain call that names an error.
    """

    def __init__(self, stub: "PsapBridgeServiceAsyncStub", *, wait_for_ready: bool) -> None:
        self._stub = stub
        self._wait = wait_for_ready
        self._stream: Any = None
        self._renew_at = 0.0
        self._is_busy = False

    async def notify(self, request: v1.NotifyRequest) -> v1.NotifyResponse:
        began = time.monotonic()
        if request.submissions and not self._is_busy:
            if began >= self._renew_at:
                self._close()
                self._stream, self._renew_at = self._stub.NotifyEach(wait_for_ready=self._wait), began + KEEP_FOR_S
            if self._stream and (response := await self._ask(request)) is not None:
                return response
        left_s = began + DEADLINE_S - time.monotonic()
        return await self._stub.Notify(request, timeout=left_s, wait_for_ready=self._wait)

    async def _ask(self, request: v1.NotifyRequest) -> v1.NotifyResponse | None:
        self._is_busy = True
        answer: Any = grpc.aio.EOF
        try:
            with suppress(grpc.aio.AioRpcError, asyncio.InvalidStateError):
                async with asyncio.timeout(DEADLINE_S):
                    await self._stream.write(v1.NotifyEachRequest(request=request))
                    answer = await self._stream.read()
        except TimeoutError:
            raise UnavailableError("psap_bridge: DEADLINE_EXCEEDED: it does not answer") from None
        finally:
            self._is_busy = False
            if answer is grpc.aio.EOF:
                self._close()  # or a late answer would be taken for the next
        return None if answer is grpc.aio.EOF else answer.response

    def _close(self) -> None:
        if self._stream:
            self._stream.cancel()
        self._stream = None
