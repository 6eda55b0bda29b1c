"""Starting the stack's processes, keeping them running, and stopping them in order."""

import asyncio
import tempfile
import time
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager, closing, suppress
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any, Self

import aiohttp
from aiohttp import web

from aacn.errors import UnavailableError
from aacn.mqtt import Broker
from aacn.runtime.backoff import Backoff
from aacn.runtime.http import serve_http
from aacn.runtime.settings import load_settings
from aacn.store import redis_client
from aacn_cli.stack.child import Child, Program
from aacn_cli.stack.folder import claim
from aacn_cli.stack.plan import Endpoints, StackOptions, make_plan
from aacn_cli.stack.ports import Ports
from aacn_cli.stack.recovery import expire_copies
from aacn_cli.stack.warden import guarded_process_group
from aacn_sim.call_taker import serve_call_taker
from tsp_operator.console.accounts import Accounts

START_TIMEOUT_S = 120
DISPENSABLE_WITHIN_S = 10
"""From when the rest is ready, and carries calls."""
STOP_GRACE_S = 5
RESTART = Backoff(first_s=0.1, longest_s=5)
STEADY_AFTER_S = 10
"""A child that lived this long starts its backoff over."""
EXPIRE_EVERY_S = 3600


class Stack:
    """`async with` returns once every part is ready. `notify` gets a line of text about anything out of the usual."""

    endpoints: Endpoints

    def __init__(self, options: StackOptions, notify: Callable[[str], object] = lambda text: None) -> None:
        self.options = options
        self._notify = notify
        self._children: dict[str, Child] = {}
        self._keepers: list[asyncio.Task[None]] = []

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as resources:
            self.folder = await resources.enter_async_context(claim(self.options.data))
            for mended in filter(None, (self.folder.mend_api_token(), self.folder.mend_traccar_token())):
                self._notify(mended)
            ports = resources.enter_context(closing(Ports(free=self.options.free_ports)))
            plan = make_plan(self.options, self.folder, ports)
            ports.hand_over()
            self.endpoints = plan.endpoints
            for name in plan.overruled:
                self._notify(f"the setting {name} is ignored: the embedded stack chooses its own")

            self._process_group = resources.enter_context(guarded_process_group())
            resources.push_async_callback(self._stop)
            self._keepers = [asyncio.create_task(self._keep_expiring(plan.retention_days))]
            for program in plan.programs:
                self._start(program)
            if plan.simulator:
                await resources.enter_async_context(serve_http(self._scenario_app(), plan.simulator))
            if plan.call_taker:
                await resources.enter_async_context(serve_call_taker(plan.call_taker))
            await self._until_ready()
            async with redis_client.connect_as_set(load_settings(self.options.config), plan.endpoints.redis) as redis:
                self.endpoints = replace(
                    self.endpoints, sign_in=await Accounts(redis).local_link(plan.endpoints.console)
                )
            self.folder.publish_endpoints(asdict(self.endpoints))
            self._keepers += [asyncio.create_task(self._keep_running(program)) for program in plan.programs]
            self._resources = resources.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._resources.aclose()

    def _scenario_app(self) -> web.Application:
        from aacn_sim.scenario_server import scenario_app  # needs the extra `can`

        broker = Broker.from_settings(load_settings(self.options.config), self.endpoints.mqtt)
        sip = self.endpoints.sip if self.endpoints.voice else None
        return scenario_app(broker, self.folder.api_token_file().read_text(), sip)

    def _start(self, program: Program) -> None:
        self._children[program.name] = child = Child(program, self.folder, self._process_group, self._notify)
        self.endpoints.pids[program.name] = child.pid

    async def _until_ready(self) -> None:
        deadline = time.monotonic() + START_TIMEOUT_S
        async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=5)) as session:
            for child in self._children.values():
                if child.program.dispensable:
                    continue
                while (url := child.program.ready_url) and (complaint := await _complaint(session, url)):
                    self._require_all_alive()
                    if time.monotonic() > deadline:
                        raise UnavailableError(
                            f"{child.program.name} is not ready after {START_TIMEOUT_S} s: {complaint}\n"
                            f"{child.last_words}"
                        )
                    await asyncio.sleep(0.05)
            for child in self._children.values():
                if child.program.dispensable and not await _ready_soon(session, child):
                    self._notify(f"{child.program.name} is not ready; going on without it (see {child.log.path})")
        self._require_all_alive()

    def _require_all_alive(self) -> None:
        for name, child in self._children.items():
            if child.ended.is_set() and not child.program.dispensable:
                raise UnavailableError(f"{name} could not start. It {child.fate}, saying:\n{child.last_words}")

    async def _keep_running(self, program: Program) -> None:
        failures = 0
        while True:
            child, started_at = self._children[program.name], time.monotonic()
            await child.ended.wait()
            failures = 1 if time.monotonic() - started_at > STEADY_AFTER_S else failures + 1
            self._notify(f"{program.name} {child.fate}; restarting it (see {child.log.path})")
            if child.refused:
                self._notify(f"{program.name} cannot start until you act:\n{child.last_words}")
            await asyncio.sleep(RESTART.delay_s(failures))
            try:
                self._start(program)
                self.folder.publish_endpoints(asdict(self.endpoints))
            except (UnavailableError, OSError) as error:
                self._notify(str(error))

    async def _keep_expiring(self, retention_days: float) -> None:
        """Both folders, since an earlier run may have used other brokers."""
        while True:
            for folder in (self.folder.valkey, self.folder.mosquitto):
                try:
                    for notice in await asyncio.to_thread(expire_copies, folder, retention_days):
                        self._notify(notice)
                except OSError as error:
                    self._notify(f"the copies of damaged files in {folder} cannot be expired: {error}")
            await asyncio.sleep(EXPIRE_EVERY_S)

    async def _stop(self) -> None:
        for keeper in self._keepers:
            keeper.cancel()
        self.folder.withdraw_endpoints()
        for services in (True, False):
            wave = [child for child in self._children.values() if child.program.is_service == services]
            await asyncio.gather(*(child.stop(STOP_GRACE_S) for child in wave))


async def _ready_soon(session: aiohttp.ClientSession, child: Child) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(DISPENSABLE_WITHIN_S):
            while not child.ended.is_set():
                if not (url := child.program.ready_url) or not await _complaint(session, url):
                    return True
                await asyncio.sleep(0.05)
    return False


async def _complaint(session: aiohttp.ClientSession, ready_url: str) -> str | None:
    try:
        async with session.get(ready_url) as response:
            return None if response.ok else await response.text() or f"status {response.status}"
    except (aiohttp.ClientError, TimeoutError):
        return f"no answer at {ready_url}"


@asynccontextmanager
async def throwaway_stack(psap_url: str | None = None, **options: Any) -> AsyncIterator[Stack]:
    """A stack on free ports whose data is deleted afterwards. It takes the other fields of StackOptions."""
    with tempfile.TemporaryDirectory(prefix="aacn-") as data:
        async with Stack(StackOptions(Path(data), psap_url, free_ports=True, **options)) as stack:
            yield stack
