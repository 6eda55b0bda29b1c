"""Whether Redis has room for a change. A full one refuses calls, so the registry must never be what fills it. Pure."""

import math
from collections.abc import Mapping

from aacn.errors import RefusedError

KEPT_FOR_CALLS = 0.25
"""The share of maxmemory that must stay free."""
TRIFLE_BYTES = 16_384
"""One vehicle can still be added to a Redis that calls have nearly filled."""
_FIELD_BYTES = 64
_ROUNDED_UP = 1.125  # the allocator's sizes are up to a quarter apart
_MB = 2**20


class NoRoomError(RefusedError):
    pass


def bytes_in_redis(field: bytes, value: bytes | None) -> int:
    return 0 if value is None else _FIELD_BYTES + int((len(field) + len(value)) * _ROUNDED_UP)


def check_room(memory: Mapping[str, int], more_bytes: int) -> None:
    """`memory` is the reply to INFO MEMORY."""
    limit, used = memory.get("maxmemory", 0), memory["used_memory"] - memory.get("mem_not_counted_for_evict", 0)
    needed = (used + more_bytes) / (1 - KEPT_FOR_CALLS)
    if limit and more_bytes > TRIFLE_BYTES and needed > limit:
        advised_mb = 64 * math.ceil(1.05 * needed / _MB / 64)  # with some to spare for what comes in before the retry
        raise NoRoomError(
            f"Redis would be left too little room for calls, so the registry is unchanged. This needs "
            f"{more_bytes / _MB:,.1f} MB beside the {used / _MB:,.1f} MB in use, and {KEPT_FOR_CALLS:.0%} of maxmemory "
            f"({limit / _MB:,.0f} MB) must stay free. Raise maxmemory to {advised_mb}mb: in redis.conf, with "
            f"AACN_EMBEDDED_REDIS_MB={advised_mb} for `aacn up`, or with `aacn node --memory-mb {advised_mb}`"
        )
