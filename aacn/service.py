"""The life of a service's process: start, run until SIGTERM or a bug, stop.

Every stage may be interrupted anywhere without loss, so stopping is cancelling, and the answer to a bug is to exit.
"""

import asyncio
import gc
import sys
from collections.abc import Awaitable, Callable, Coroutine
from contextlib import AsyncExitStack
from functools import partial
from typing import Any

import structlog
import uvloop
from redis.asyncio import Redis

from aacn.errors import InputError
from aacn.log import Log, open_log
from aacn.log.stage import Stage
from aacn.runtime import tls
from aacn.runtime.admin import Admin
from aacn.runtime.event_loop import EventLoop
from aacn.runtime.exposure import check_unauthenticated
from aacn.runtime.extras import needs_extra
from aacn.runtime.http import serve_http
from aacn.runtime.logs import configure_logs
from aacn.runtime.settings import Settings
from aacn.runtime.signals import until_signalled
from aacn.store import redis_client
from aacn.store.copies import keep_counting
from aacn.store.replicated import ReplicatedRedis

logger = structlog.get_logger()

GC_THRESHOLD = 20_000


class Service:
    """What a service's bootstrap wires its parts to."""

    def __init__(self, name: str, settings: Settings) -> None:
        self.name = name
        self.settings = settings
        self.admin = Admin()
        self.resources = AsyncExitStack()
        self._jobs: list[Callable[[], Coroutine[Any, Any, object]]] = []

    def keep_running(self, job: Callable[[], Coroutine[Any, Any, object]]) -> None:
        """Run `job` from the end of the bootstrap to the end of the process."""
        self._jobs.append(job)

    def add_stage(self, stage: Stage[Any]) -> None:
        self.keep_running(stage.run)
        self.admin.gauge_readers.append(stage.read_lag)

    async def redis(self) -> Redis:
        redis = await self.resources.enter_async_context(redis_client.connect_as_set(self.settings))
        if isinstance(redis, ReplicatedRedis) and "redis" not in self.admin.needs:
            self.keep_running(partial(keep_counting, redis))
        self.admin.needs["redis"] = lambda: redis_client.ping(redis)
        return redis

    async def log(self) -> Log:
        log = await self.resources.enter_async_context(open_log(self.settings))
        self.admin.needs["log"] = log.ping
        return log

    async def serve(self, bootstrap: "Bootstrap") -> None:
        check_unauthenticated("admin", self.settings.admin_listen, self.settings)
        tls.client_context(self.settings)  # Bad settings should fail now, not at their first use.
        async with serve_http(self.admin.app(), self.settings.admin_listen) as address, self.resources:
            if url := self.settings.otlp_url:
                with needs_extra("tracing"):
                    from aacn.runtime.otlp import exporting
                self.resources.enter_context(exporting(self.name, url, self.settings.trace_share))
            await bootstrap(self)
            # What was imported and wired stays for good. Walking it in each full collection would stall calls.
            gc.freeze()
            gc.set_threshold(GC_THRESHOLD)
            self.admin.started = True
            logger.info("started", admin=f"http://{address}")
            async with asyncio.TaskGroup() as tasks:
                for job in self._jobs:
                    tasks.create_task(job())


Bootstrap = Callable[[Service], Awaitable[None]]


def run(name: str, settings: Settings, bootstrap: Bootstrap) -> None:
    configure_logs(name, settings.log_level)
    try:
        uvloop.run(until_signalled(Service(name, settings).serve(bootstrap)), loop_factory=EventLoop)
    except InputError:
        raise
    except Exception:
        logger.exception("crashed")
        sys.exit(1)
    logger.info("stopped")
