"""Each vehicle's last good fix, and no other. Nothing waits for one to be written.

They are written in batches with a pause between, so a fleet of any size costs the disk a few syncs a second. A gateway
that is killed loses those of the last pause, and the ones before them then stand in.
"""

import asyncio
import time
from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from itertools import islice

from prometheus_client import Counter
from redis.asyncio import Redis

from aacn import v1
from aacn.calls.timestamps import unix_s
from aacn.errors import UnavailableError
from aacn.store import Store
from vehicle_gateway.trackers.fixes import KEEP_S, newest

PAUSE_S = 0.1
MAX_BATCH = 500
MAX_UNSAVED = 200_000
READ_WITHIN_S = 1

DROPPED = Counter("aacn_tracker_fixes_dropped", "Fixes that were not kept, because too many waited for the disk.")


class LastFixes:
    def __init__(self, redis: Redis, retention_s: float = KEEP_S) -> None:
        self._keep_s = min(KEEP_S, retention_s)
        self.store = Store(redis, "vehicle_gateway:last_fix", v1.TrackerFix, indexes={}, retention_s=self._keep_s)
        self._unsaved: dict[str, v1.TrackerFix] = {}
        self._news = asyncio.Event()

    def note(self, vehicle_id: str, fixes: Sequence[v1.TrackerFix]) -> None:
        unsaved = self._unsaved.get(vehicle_id)
        if fixes and not unsaved and len(self._unsaved) >= MAX_UNSAVED:
            DROPPED.inc()
        elif fix := newest([unsaved, *fixes] if unsaved else fixes):
            self._unsaved[vehicle_id] = fix
            self._news.set()

    async def get(self, vehicle_id: str, copy: Store[v1.TrackerFix] | None = None) -> v1.TrackerFix | None:
        """No call waits long for it. `copy` is read in place of the store."""
        found = [self._unsaved.get(vehicle_id)]
        with suppress(UnavailableError, TimeoutError):
            async with asyncio.timeout(READ_WITHIN_S):
                found.append(await (copy or self.store).get(vehicle_id))
        return newest(fix for fix in found if fix and time.time() - unix_s(fix.heard_at) <= self._keep_s)

    async def keep_saving(self) -> None:
        """One turn, for `forever`."""
        await self._news.wait()
        await self.save()
        await asyncio.sleep(PAUSE_S)

    async def save(self) -> None:
        batch = dict(islice(self._unsaved.items(), MAX_BATCH))
        await self.store.update((vehicle_id, partial(_keep_newer, fix)) for vehicle_id, fix in batch.items())
        for vehicle_id, fix in batch.items():
            # One that has a newer fix by now goes to the back, so that every vehicle has its turn.
            if (latest := self._unsaved.pop(vehicle_id, fix)) is not fix:
                self._unsaved[vehicle_id] = latest
        if not self._unsaved:
            self._news.clear()

    async def save_at_exit(self) -> None:
        with suppress(UnavailableError, TimeoutError):
            async with asyncio.timeout(READ_WITHIN_S):
                while self._unsaved:
                    await self.save()


def _keep_newer(fix: v1.TrackerFix, kept: v1.TrackerFix) -> None:
    if not kept.ByteSize() or newest([kept, fix]) is fix:
        kept.CopyFrom(fix)
