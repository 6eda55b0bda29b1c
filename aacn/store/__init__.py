"""State in Redis: the connection, and protobuf records that pure functions change."""

from aacn.store.records import AT_ONCE, FORMAT, MAX_REMEMBERED, MAX_REMEMBERED_BYTES, POLL_S, M, Store, pack, unpack

__all__ = ["AT_ONCE", "FORMAT", "MAX_REMEMBERED", "MAX_REMEMBERED_BYTES", "POLL_S", "M", "Store", "pack", "unpack"]
