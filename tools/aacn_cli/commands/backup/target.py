"""Where a restore goes, and whether it may."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager, closing
from pathlib import Path
from typing import Any

from redis.asyncio import Redis

from aacn.errors import RefusedError, UnavailableError
from aacn.runtime.settings import Settings
from aacn.store.redis_client import confirming, connect, ping
from aacn_cli.commands.backup import contents
from aacn_cli.stack import brokers
from aacn_cli.stack.child import Child
from aacn_cli.stack.folder import claim
from aacn_cli.stack.ports import Ports
from aacn_cli.stack.supervisor import START_TIMEOUT_S, STOP_GRACE_S
from aacn_cli.stack.warden import guarded_process_group
from tsp_operator.console.accounts import LOCAL_USER

PASSING_CLIENT_S = 1.0
_ELSEWHERE = "A restore overwrites nothing: give it a new --data folder or an empty Redis"


@asynccontextmanager
async def embedded(
    data: Path, settings: Settings, redis_url: str | None, log_url: str | None
) -> AsyncIterator[Settings]:
    """The settings that `aacn up` would have with these flags. Its Valkey runs for the length of the block."""
    async with AsyncExitStack() as resources:
        folder = await resources.enter_async_context(claim(data))
        found: dict[str, object] = {"log_url": log_url, "rf_data": folder.path / "crash-tests"}
        if redis_url is None:
            ports = resources.enter_context(closing(Ports(free=True)))
            program, redis_url = brokers.valkey(ports, folder.valkey, settings.embedded_redis_mb)
            ports.hand_over()
            valkey = Child(program, folder, resources.enter_context(guarded_process_group()))
            resources.push_async_callback(valkey.stop, STOP_GRACE_S)
            await _until_ready(valkey, redis_url)
            redis_url = redis_url.replace("//", "//default:none@")  # the settings' password is another server's
        yield settings.model_copy(update=found | {"redis_url": redis_url})


async def require_stopped(settings: Settings) -> None:
    """A gateway that runs has its own key behind incident ids in memory, and would make a second incident of a call."""
    if len(earlier := await _clients(settings)) <= 1:
        return
    await asyncio.sleep(PASSING_CLIENT_S)  # a health check comes and goes, as our own first connection has
    if staying := sorted(address for _, address in earlier & await _clients(settings)):
        raise RefusedError(
            f"other programs are connected to this Redis, from {', '.join(staying[:3])}: "
            "stop the services, restore, and start them again"
        )


async def require_empty(redis: Redis, crash_tests: Path) -> None:
    """What a stack makes merely by starting does not count."""
    cursor = 0
    with confirming():
        while True:
            found: Any = await redis.scan(cursor, count=1000)
            cursor, keys = found
            for key in keys:
                if await _holds_data(redis, key):
                    kind = b":".join(key.split(b":")[:3])[:80].decode(errors="replace")
                    raise RefusedError(f"there is data here already, such as {kind!r}. {_ELSEWHERE}")
            if not cursor:
                break
    files = (path for part in ("tests", "takes") for path in (crash_tests / part).rglob("*"))
    if path := next(files, None):
        raise RefusedError(f"there are crash tests here already, such as {path}. {_ELSEWHERE}")


async def _holds_data(redis: Redis, key: bytes) -> bool:
    if key == contents.USERS:
        return await redis.hkeys(key) != [LOCAL_USER.encode()]
    if key.startswith(contents.LOG):
        return bool(await redis.xlen(key))
    return contents.is_saved(key)


async def _clients(settings: Settings) -> set[tuple[str, str]]:
    async with connect(settings.redis_url, settings.redis_password) as redis:
        with confirming():
            ours: Any = await redis.client_info()
            clients: Any = await redis.client_list("normal")
    return {
        (each["id"], each["addr"])
        for each in clients
        if int(each["db"]) == int(ours["db"])
        and not each["name"].startswith("sentinel-")
        and each.get("lib-name", "redis-py").startswith("redis-py")  # Redis 7.0 does not say
    }


async def _until_ready(valkey: Child, url: str) -> None:
    deadline = time.monotonic() + START_TIMEOUT_S
    async with connect(url) as redis:
        while True:
            try:
                return await ping(redis)
            except UnavailableError:
                if valkey.ended.is_set() or time.monotonic() > deadline:
                    raise UnavailableError(f"Valkey is not ready. It {valkey.fate}:\n{valkey.last_words}") from None
                await asyncio.sleep(0.05)
