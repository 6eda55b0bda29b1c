"""One machine as docs/reference/deploy.md has it: `aacn node`, a Mosquitto and the four services of the crash path."""

import asyncio
import os
import shutil
import signal
import subprocess
import time
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass

import aiohttp

from aacn.errors import UnavailableError
from aacn.runtime.address import Address
from aacn_cli.stack.brokers import PYTHON
from aacn_cli.stack.mosquitto import TUNING, find_mosquitto
from aacn_cli.stack.node import health
from aacn_cli.stack.node.configuration import Node
from aacn_cli.stack.node.member import Member
from aacn_sim.psap import SimulatedPsap
from tests.faults.three.network import OUTSIDE, Namespace, address_of

ADMIN_PORTS = {"vehicle_gateway": 9001, "scorer": 9002, "tsp_operator": 9003, "psap_bridge": 9004}
PSAP = Address(OUTSIDE, 9100)
READY_WITHIN_S = 120


class Machine:
    def __init__(self, number, folder, settings):
        self.number, self.address = number, address_of(number)
        self.broker = f"mqtt://{self.address}:1883"
        self.namespace = None
        self._disk, self._logs = folder / f"disk-{number}", folder / f"logs-{number}"
        self._ring = [address_of((number + step - 1) % 3 + 1) for step in range(3)]
        self._settings = settings
        self._processes = {}

    def boot(self):
        self.namespace = Namespace(self.number)
        for folder in (self._disk, self._logs):
            folder.mkdir(parents=True, exist_ok=True)
        configuration = self._disk / "mosquitto.conf"
        own = f"persistence_location {self._disk}/\nuser root\nlistener 1883\nallow_anonymous true\n"
        configuration.write_text(f"{TUNING.read_text()}\n{own}")
        aacn = [*PYTHON, "-m", "aacn_cli"]
        self._start("node", [*aacn, "node", self.address, "--peers", ",".join(self._ring[1:]), "--data", "node"])
        self._start("mosquitto", [find_mosquitto(), "-c", configuration])
        for service, port in ADMIN_PORTS.items():
            self._start(service, [*aacn, "serve", service], self._wiring() | {"admin_listen": f"{self.address}:{port}"})

    def pull_plug(self):
        """The cable goes first, so that no peer is told of a closed connection."""
        if self.namespace:
            self.namespace.unplug()
            self.namespace = None
        self.signal(signal.SIGKILL)
        while self._processes:
            self._processes.popitem()[1].wait()

    def lose(self):
        self.pull_plug()
        shutil.rmtree(self._disk)

    async def shut_down(self):
        """The services first, and then what they talk to."""
        for names in (ADMIN_PORTS, ("mosquitto", "node")):
            for name in names:
                self._processes[name].terminate()
            for name in names:
                await asyncio.to_thread(self._processes[name].wait, READY_WITHIN_S)
        self.pull_plug()

    def signal(self, number):
        for process in self._processes.values():
            with suppress(ProcessLookupError):
                os.killpg(process.pid, number)

    async def ready(self):
        """Wait until it does its part again, and say whether it is the primary. No program may have ended."""
        deadline = time.monotonic() + READY_WITHIN_S
        while True:
            for name, process in self._processes.items():
                assert process.poll() is None, f"{name} has ended:\n{(self._logs / name).read_text()[-2000:]}"
            try:
                role = await asyncio.to_thread(health.check, Node(Member(self.address), (), self._disk))
                async with aiohttp.ClientSession(raise_for_status=True) as session:
                    for port in ADMIN_PORTS.values():
                        (await session.get(f"http://{self.address}:{port}/readyz")).release()
                return "is the primary" in role
            except (UnavailableError, aiohttp.ClientError) as error:
                if time.monotonic() > deadline:
                    raise TimeoutError(f"machine {self.number} is not ready") from error
            await asyncio.sleep(0.25)

    def _wiring(self):
        return {
            "redis_url": f"redis+sentinel://{','.join(f'{each}:26379' for each in self._ring)}/aacn",
            "mqtt_url": ",".join(f"mqtt://{each}:1883" for each in self._ring),
            "mqtt_client_id": f"vehicle_gateway-{self.number}",
            "bridge_listen": f"{self.address}:50051",
            "bridge_address": ",".join(f"{each}:50051" for each in self._ring),
            "allow_unauthenticated": "admin,grpc",
            "psap_url": f"http://{PSAP}/webhook",
            "psap_accepts_tests": "true",
            **self._settings,
        }

    def _start(self, name, command, settings=None):
        inherited = {key: value for key, value in os.environ.items() if not key.startswith("AACN_")}
        with (self._logs / name).open("a") as log:
            self._processes[name] = subprocess.Popen(
                [*self.namespace.enter, *command],
                env=inherited | {f"AACN_{key.upper()}": value for key, value in (settings or {}).items()},
                cwd=self._disk,
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                process_group=0,
            )


@dataclass(frozen=True)
class Site:
    machines: list[Machine]
    psap: SimulatedPsap

    async def by_role(self):
        """Once all is well again: the two replicas, and then the primary."""
        while True:
            leads = {each: await each.ready() for each in self.machines}
            if sum(leads.values()) == 1:
                return sorted(self.machines, key=leads.get)


@asynccontextmanager
async def three_machines(folder, *, one_disk=False):
    """With `one_disk`, no write waits for a replica."""
    site = Site([Machine(n, folder, {"accept_one_disk": str(one_disk)}) for n in (1, 2, 3)], SimulatedPsap())
    async with AsyncExitStack() as parts:
        await parts.enter_async_context(site.psap.serve(PSAP))
        for machine in site.machines:
            parts.callback(machine.pull_plug)
            machine.boot()
        await site.by_role()
        yield site
