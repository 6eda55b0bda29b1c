"""gRPC channels and servers that notice a dead link and find a restarted peer within seconds."""

from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from typing import Any

import grpc
from google.protobuf.descriptor import ServiceDescriptor
from grpc_health.v1 import health, health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha import reflection

from aacn.errors import InputError, NotFoundError, RefusedError, UnavailableError
from aacn.runtime.address import Address
from aacn.runtime.tls import Identity

DEADLINE_S = 3.0

_REFUSALS = {grpc.StatusCode.NOT_FOUND: NotFoundError, grpc.StatusCode.FAILED_PRECONDITION: RefusedError}

_CHANNEL_OPTIONS = [
    # gRPC's own backoff grows to two minutes, and it asks DNS again only every 30 s.
    ("grpc.initial_reconnect_backoff_ms", 100),
    ("grpc.max_reconnect_backoff_ms", 1000),
    ("grpc.min_reconnect_backoff_ms", 2000),  # despite its name, the time allowed for connecting
    ("grpc.dns_min_time_between_resolutions_ms", 1000),
    # Without pings a black-holed connection is used long after the network has healed.
    ("grpc.keepalive_time_ms", 2000),
    ("grpc.keepalive_timeout_ms", 2000),
    ("grpc.http2.ping_timeout_ms", 2000),
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.max_pings_without_data", 0),
    ("grpc.enable_http_proxy", 0),
    ("grpc.lb_policy_name", "round_robin"),
]
_SERVER_OPTIONS = [
    ("grpc.keepalive_permit_without_calls", 1),
    ("grpc.http2.min_ping_interval_without_data_ms", 1000),
    ("grpc.so_reuseport", 0),  # or a second server would silently share the port
]


def open_channel(address: Address, identity: Identity | None = None) -> grpc.aio.Channel:
    """Of several addresses, to the first."""
    target = str(address.each()[0])
    if identity is None:
        return grpc.aio.insecure_channel(target, _CHANNEL_OPTIONS)
    credentials = grpc.ssl_channel_credentials(identity.ca, identity.key, identity.cert)
    return grpc.aio.secure_channel(target, credentials, _CHANNEL_OPTIONS)


@asynccontextmanager
async def serve_grpc(
    address: Address,
    service: ServiceDescriptor,
    register: Callable[[grpc.aio.Server], None],
    identity: Identity | None = None,
) -> AsyncIterator[Address]:
    """Serve `service`, which `register` adds to the server, with the standard health and reflection services.

    With an `identity`, only a client with a certificate from its CA gets through.
    """
    server = grpc.aio.server(options=_SERVER_OPTIONS, maximum_concurrent_rpcs=1000)
    register(server)
    checks = health.aio.HealthServicer()
    health_pb2_grpc.add_HealthServicer_to_server(checks, server)
    await checks.set(service.full_name, health_pb2.HealthCheckResponse.SERVING)
    reflection.enable_server_reflection([service.full_name, health.SERVICE_NAME, reflection.SERVICE_NAME], server)
    try:
        port = _listen(server, address, identity)
    except RuntimeError as error:
        raise InputError(f"cannot listen on {address}: the port is taken, or the host is not this machine") from error
    await server.start()
    try:
        yield Address(address.host, port)
    finally:
        await checks.enter_graceful_shutdown()
        await server.stop(grace=1)


def _listen(server: grpc.aio.Server, address: Address, identity: Identity | None) -> int:
    if identity is None:
        return server.add_insecure_port(str(address))
    credentials = grpc.ssl_server_credentials([(identity.key, identity.cert)], identity.ca, require_client_auth=True)
    return server.add_secure_port(str(address), credentials)


@asynccontextmanager
async def answering(context: grpc.aio.ServicerContext[Any, Any]) -> AsyncIterator[None]:
    """In a server's method: tell the caller whether to try again or to think again."""
    try:
        yield
    except UnavailableError as error:
        await context.abort(grpc.StatusCode.UNAVAILABLE, str(error))
    except InputError as error:
        codes = (code for code, kind in _REFUSALS.items() if isinstance(error, kind))
        await context.abort(next(codes, grpc.StatusCode.INVALID_ARGUMENT), str(error))


@contextmanager
def calling(peer: str) -> Iterator[None]:
    """Around a client's call: the peer's refusal becomes InputError, and any other failure UnavailableError."""
    try:
        yield
    except grpc.aio.AioRpcError as error:
        if error.code() in _REFUSALS:
            raise _REFUSALS[error.code()](error.details()) from None
        raise UnavailableError(f"{peer}: {error.code().name}: {error.details()}") from None
