"""A fleet connected to several Mosquittos, all of which reconnects at once while crashes flow. Needs Linux.

    python benchmarks/connections.py
    python benchmarks/connections.py --tls --vehicles 10000 --brokers 1

With --tls the brokers have the deployed configuration, and each vehicle a certificate of its own. The exit status is 1
if a crash is lost or doubled, or a vehicle does not get back.
"""

import argparse
import asyncio
import math
import os
import resource
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from multiprocessing.connection import Connection
from pathlib import Path

from idle_vehicles import Report, idle_vehicles
from resources import used

from aacn.runtime.settings import Settings
from aacn_cli.certs.folder import SecretsFolder
from aacn_cli.certs.stack import initialise
from aacn_cli.commands.fleet.identity import OwnCertificates, SameForAll
from aacn_cli.stack import throwaway_stack
from aacn_cli.stack.child import Program
from aacn_cli.stack.mosquitto import TUNING, find_mosquitto
from aacn_sim.fleet.plan import Load
from aacn_sim.fleet.run import Progress, Target, run_fleet
from aacn_sim.fleet.summary import percentiles, spans_ms, summarise

DEPLOYED = Path(__file__).parents[1] / "deploy" / "mosquitto" / "mosquitto.conf"
VEHICLES_A_PROCESS = 15_000
CRASHING = 500
"""So many of the vehicles are the project's whole client, and have the crashes."""
PATIENCE_S = 120


@contextmanager
def mosquitto(folder: Path, secrets: SecretsFolder | None) -> Iterator[tuple[str, int]]:
    """Its URL and process id."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    if secrets:
        deployed = DEPLOYED.read_text().partition("listener 8884")[0].replace("/run/secrets/aacn", str(secrets.broker))
        lines = [line for line in deployed.splitlines() if not line.startswith(("include_dir", "persistence_location"))]
        listener = "\n".join(lines).replace("listener 8883", f"listener {port} 127.0.0.1")
    else:
        listener = f"allow_anonymous true\nlistener {port} 127.0.0.1"
    folder.mkdir()
    configuration = folder / "mosquitto.conf"
    configuration.write_text(f"{TUNING.read_text()}\npersistence_location {folder}/\nuser root\n{listener}\n")
    with (folder / "log").open("w") as log:
        process = subprocess.Popen([find_mosquitto() or "mosquitto", "-c", configuration], stderr=log)
    try:
        yield f"{'mqtts' if secrets else 'mqtt'}://127.0.0.1:{port}", process.pid
    finally:
        process.kill()
        process.wait()


def certified(secrets: SecretsFolder, program: Program) -> Program:
    home = secrets.services / program.name
    files = {f"AACN_TLS_{name.upper()}": str(home / f"{name}.pem") for name in ("ca", "cert", "key")}
    return replace(program, environment={**program.environment, **files}) if program.is_service else program


class Brokers:
    """What the kernel says of them, which needs no vehicle's word."""

    def __init__(self, pids: list[int]) -> None:
        self._pids = pids

    def files(self) -> int:
        return sum(len(os.listdir(f"/proc/{pid}/fd")) for pid in self._pids)  # noqa: PTH208

    def used(self) -> tuple[float, float]:
        seconds, megabytes = zip(*map(used, self._pids), strict=True)
        return sum(seconds), sum(megabytes)


def listen_overflows() -> int:
    """How often the kernel has dropped a handshake's packet, in this network, because a listener's queue was full."""
    names, counts = (line.split() for line in Path("/proc/net/netstat").read_text().splitlines()[:2])
    return int(counts[names.index("ListenOverflows")])


class Idle:
    def __init__(self, pipes: list[Connection]) -> None:
        self._reports = {pipe: Report() for pipe in pipes}

    def tell(self, order: str) -> None:
        for pipe in self._reports:
            pipe.send(order)

    def connected(self, *, storms: int) -> int:
        for pipe in self._reports:
            while pipe.poll():
                self._reports[pipe] = pipe.recv()
        return sum(each.connected for each in self._reports.values() if each.storms == storms)

    def failures(self) -> dict[str, int]:
        return dict(sum((each.failures for each in self._reports.values()), Counter()))


async def connect(idle: Idle, count: int, brokers: Brokers) -> None:
    began, (before_s, before_mb) = time.monotonic(), brokers.used()
    idle.tell("dial")
    most, gained_at = 0, began
    while (connected := idle.connected(storms=0)) < count:
        if connected > most:
            most, gained_at = connected, time.monotonic()
        if time.monotonic() - gained_at > PATIENCE_S / 4:
            files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
            sys.exit(f"only {most:,} connected, where a process may open {files:,} files: {idle.failures()}")
        await asyncio.sleep(0.05)
    took_s, (after_s, after_mb) = time.monotonic() - began, brokers.used()
    print(f"{count:,} idle vehicles connected in {took_s:.1f} s, {count / took_s:,.0f} a second")
    each_s, each_kb = (after_s - before_s) / count, (after_mb - before_mb) * 1000 / count
    print(f"each took a broker {each_kb:.1f} kB and {each_s * 1000:.2f} ms: {1 / each_s:,.0f} a second on a core")


async def storm(idle: Idle, count: int, brokers: Brokers, load: Load, target: Target) -> bool:
    storm_s, files_at_rest = load.duration_s / 2, brokers.files() - count
    struck, back, back_s, overflows = False, 0, math.inf, listen_overflows()

    def watch(progress: Progress) -> None:
        nonlocal struck, back, back_s
        now_s = time.time() - progress.tally.start if progress.tally.start else 0
        if now_s >= storm_s and not struck:
            struck = True
            idle.tell("storm")
        back = idle.connected(storms=1) + progress.connected
        if back == count + load.vehicles and back_s == math.inf:
            back_s = now_s
            print(f"all were back {now_s - storm_s:.1f} s after the storm began", end="")
            print(f", and the brokers hold {brokers.files() - files_at_rest:,} connections")

    tally = await run_fleet(load, target, on_progress=watch, finished=lambda _tally: back_s < math.inf)
    print(f"connected at the end: {back:,}; attempts that failed: {idle.failures()}")
    print(f"packets dropped at full listen queues: {listen_overflows() - overflows:,}")
    for name, begin_s, end_s in (("before", 0, storm_s - 1), ("in", storm_s - 1, back_s), ("after", back_s, math.inf)):
        if fates := [fate for fate in tally.fates if begin_s <= fate.planned.due_s < end_s]:
            print(f"  {len(fates):5} crashes {name} the storm, to the PSAP in ms: {percentiles(spans_ms(fates))}")
    figures = summarise(tally, load.duration_s)
    print({name: figures[name] for name in ("sent", "delivered", "lost", "duplicate_incidents")})
    print(f"by stage, in ms: {figures['stages_ms']}")
    print(f"the brokers take {brokers.used()[1]:.0f} MB; load {os.getloadavg()[0]:.1f}")
    return back_s < math.inf and not figures["lost"] and not figures["duplicate_incidents"]


async def main(arguments: argparse.Namespace) -> bool:
    resource.setrlimit(resource.RLIMIT_NOFILE, (resource.getrlimit(resource.RLIMIT_NOFILE)[1],) * 2)
    with ExitStack() as parts:
        folder = Path(parts.enter_context(tempfile.TemporaryDirectory(prefix="aacn-")))
        secrets = SecretsFolder(folder / "secrets") if arguments.tls else None
        if secrets:
            initialise(secrets)
        started = [parts.enter_context(mosquitto(folder / str(each), secrets)) for each in range(arguments.brokers)]
        url, brokers = ",".join(url for url, _ in started), Brokers([pid for _, pid in started])
        broker_for = OwnCertificates(secrets.path, url) if secrets else SameForAll(Settings(), url)

        names = [f"idle-{number}" for number in range(arguments.vehicles - CRASHING)]
        processes = math.ceil(len(names) / VEHICLES_A_PROCESS)
        share = math.ceil(len(names) / processes)
        pipes = [
            parts.enter_context(idle_vehicles(names[each * share :][:share], broker_for, f"127.0.1.{each + 1}"))
            for each in range(processes)
        ]
        async with throwaway_stack(
            mqtt=url, adjust=lambda each: certified(secrets, each) if secrets else each
        ) as stack:
            for pipe in pipes:
                await asyncio.to_thread(pipe.recv)
            idle = Idle(pipes)
            await connect(idle, len(names), brokers)
            load = Load(CRASHING, arguments.rate, arguments.duration, storm=True)
            target = Target(broker_for, stack.endpoints.psap, patience_s=PATIENCE_S)
            return await storm(idle, len(names), brokers, load, target)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--vehicles", type=int, default=100_000)
    parser.add_argument("--brokers", type=int, default=7, choices=range(1, 10))
    parser.add_argument("--rate", type=float, default=10, help="crashes a second")
    parser.add_argument("--duration", type=float, default=80, help="seconds of crashes; the storm comes half way")
    parser.add_argument("--tls", action="store_true")
    given = parser.parse_args()
    if given.vehicles <= CRASHING:
        parser.error(f"--vehicles must be more than {CRASHING}")
    signal.signal(signal.SIGTERM, lambda *_: signal.raise_signal(signal.SIGINT))  # so that no broker is left behind
    sys.exit(not asyncio.run(main(given)))
