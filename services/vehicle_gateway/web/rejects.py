"""Keeps what could not be read as a call, for `aacn rejected`."""

import time
from functools import partial

import structlog

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.log import Log, Record, Topic
from aacn.log.stage import REJECTED
from aacn.mqtt.wire import MAX_MESSAGE_BYTES
from aacn.runtime.retry import until_confirmed
from vehicle_gateway.rejection import RejectedError

logger = structlog.get_logger()


async def keep_rejected(
    log: Log, source: str, error: RejectedError, payload: bytes, kept_bytes: int = MAX_MESSAGE_BYTES
) -> None:
    REJECTED.labels(error.cause).inc()
    logger.warning("rejected", cause=error.cause, size_bytes=len(payload))
    rejected = v1.RejectedMessage(
        service="vehicle_gateway",
        source=source,
        cause=error.cause,
        detail=error.detail,
        payload=payload[:kept_bytes],
        size_bytes=len(payload),
        time=stamp(time.time()),
    )
    await until_confirmed("store", partial(log.append, Topic.REJECTED, [Record("", rejected.SerializeToString())]))
