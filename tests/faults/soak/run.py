"""The soak itself: traffic, faults and samples side by side, and then the verdicts. Needs Linux."""

import asyncio
import json
import os
import signal
import sys
import time
from collections import Counter, defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

from aacn.errors import UnavailableError
from aacn.mqtt import Broker
from aacn.store import redis_client
from aacn_cli.stack.mosquitto import find_mosquitto
from tests.faults.campaign import rigged, run_through
from tests.faults.faults import PROCESSES
from tests.faults.soak.ledger import WRONGS, Ledger
from tests.faults.soak.memory import FAIL, PASS, RedisMemory, Samples, Size, judge_process
from tests.faults.soak.psap import LeanPsap
from tests.faults.soak.traffic import Traffic
from tests.waiting import eventually

SAMPLE_EVERY_S, PROGRESS_EVERY_S = 2, 30
HARM_S = 0.5, 3.0
STRAGGLERS_S = 5
"""After the last call, for a copy that comes when a lease or a retry is due."""
SPARED = {"vehicle_gateway", "psap_bridge", "mqtt"}, {"scorer", "tsp_operator"}
"""From being killed, in each half of the calls. So every process has one long life, in which a leak would show."""


@dataclass(frozen=True)
class Soak:
    calls: int
    faults: dict
    seed: int = 0
    window: int = 500
    calm_s: float = 15
    """On average, from when calls flow again to the next fault."""
    retention_s: float = 60
    patience_s: float = 120
    break_ack: bool = False
    break_memory: bool = False


async def soak(plan, folder):
    """Return the result. SIGTERM or SIGINT ends the sending, and the result is then of what was sent."""
    stopping, deaths = asyncio.Event(), []
    for each in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(each, stopping.set)

    def adjust(program):
        if plan.break_memory:  # the stack then also keeps calls for its usual 30 days
            return run_through(program, "soak/leak.py") if program.name == "scorer" else program
        retention = {"AACN_RETENTION_DAYS": str(plan.retention_s / 86_400)}
        return replace(program, environment=program.environment | retention)

    def notify(text):
        if "restarting it" in text:
            deaths.append(text.partition(";")[0])

    mqtt = "mosquitto" if find_mosquitto() else None
    options = {"mqtt": mqtt, "break_ack": plan.break_ack, "psap": LeanPsap(), "adjust": adjust, "notify": notify}
    async with rigged(folder, plan.seed, **options) as rig, redis_client.connect(rig.stack.endpoints.redis) as redis:
        run = _Run(plan, rig, redis, await _held_mb(redis))
        await run.until_done(stopping)
    return run.result(Counter(deaths)) | {"broker": mqtt or "amqtt"}


class _Run:
    def __init__(self, plan, rig, redis, empty_mb):
        self._plan, self._rig, self._redis = plan, rig, redis
        self._ledger, self._suffered = Ledger(), Counter()
        self._traffic = Traffic(Broker.from_url(rig.stack.endpoints.mqtt), self._ledger, plan.seed)
        self._sizes, self._holdings = defaultdict(Samples), RedisMemory(plan.retention_s, empty_mb)
        self._resumed_s = defaultdict(float)
        self._harming = asyncio.Lock()
        self._began_s = self._took_s = time.monotonic()
        rig.psap.on_arrival = self._traffic.on_arrival

    async def until_done(self, stopping):
        plan = self._plan
        async with self._traffic.uplink.connected(30), asyncio.TaskGroup() as tasks:
            beside = [tasks.create_task(each) for each in (self._strike(stopping), self._sample(), self._tell())]
            await self._traffic.run(plan.calls, plan.window, plan.patience_s, stopping)
            self._took_s = time.monotonic() - self._began_s
            async with self._harming:
                for task in beside:
                    task.cancel()
            await asyncio.sleep(STRAGGLERS_S)

    def result(self, deaths):
        ledger, used = self._ledger, os.times()
        for name in PROCESSES:
            deaths[f"{name} was killed by signal 9"] -= self._suffered[f"kill {name}"]
        memory = {name: judge_process(sizes) for name, sizes in self._sizes.items()} | {"redis": self._holdings.judge()}
        failed = ledger.wrong.total() or +deaths or any(each["verdict"] == FAIL for each in memory.values())
        return {
            "verdict": FAIL if failed else PASS,
            "seed": self._plan.seed,
            "asked": self._plan.calls,
            "sent": ledger.sent,
            "delivered": ledger.done,
            **ledger.wrong,
            "examples": ledger.examples,
            "later_revisions": ledger.revised,
            "repeated_revisions": ledger.repeats,
            "seconds": round(self._took_s),
            "per_second": round(ledger.done / self._took_s),
            "slowest_s": round(ledger.slowest_s, 1),
            "faults": dict(sorted(self._suffered.items())),
            "slowest_recovery_s": dict(sorted(self._resumed_s.items())),
            "processor_ms_a_call": {
                "soak": round((used.user + used.system) * 1000 / max(1, ledger.sent), 2),
                "stack": round((used.children_user + used.children_system) * 1000 / max(1, ledger.sent), 2),
            },
            "unplanned_deaths": dict(+deaths),
            "retention_s": self._plan.retention_s,
            "memory": memory,
            "load_average": round(os.getloadavg()[2], 1),
        }

    async def _strike(self, stopping):
        """Faults are dealt like cards, so that each has had its turn before any comes again."""
        rig, ledger, deck = self._rig, self._ledger, []
        while True:
            await asyncio.sleep(rig.random.uniform(0, 2 * self._plan.calm_s))
            spared = {f"kill {name}" for name in SPARED[2 * ledger.sent >= self._plan.calls]}
            if not set(deck) - spared:
                deck = rig.random.sample(list(self._plan.faults), len(self._plan.faults))
            if stopping.is_set() or not (name := next((each for each in deck if each not in spared), None)):
                continue
            deck.remove(name)
            rig.lasts_s = rig.random.uniform(*HARM_S)
            async with self._harming:
                await self._plan.faults[name](rig)
            self._suffered[name] += 1
            # Once more are done than were in flight, a call has come the whole way since.
            beyond, ended_s = ledger.done + len(ledger.in_flight), time.monotonic()
            await eventually(partial(self._has_recovered, beyond), within_s=None)
            self._resumed_s[name] = max(self._resumed_s[name], round(time.monotonic() - ended_s, 1))

    def _has_recovered(self, beyond):
        return self._ledger.done > beyond and all(map(_resident_mb, self._rig.stack.endpoints.pids.values()))

    async def _sample(self):
        while True:
            await asyncio.sleep(SAMPLE_EVERY_S)
            for name, pid in (self._rig.stack.endpoints.pids | {"soak": os.getpid()}).items():
                if name != "redis" and (megabytes := _resident_mb(pid)):
                    self._sizes[name].note(Size(pid, self._ledger.done, megabytes))
            with suppress(UnavailableError):  # it is one of the faults' victims
                megabytes = await _held_mb(self._redis)
                calls = self._ledger.done + len(self._ledger.in_flight) // 2 + self._traffic.strangers
                self._holdings.note(time.monotonic() - self._began_s, calls, megabytes)

    async def _tell(self):
        ledger = self._ledger
        while True:
            before = ledger.done
            await asyncio.sleep(PROGRESS_EVERY_S)
            sizes = {
                name: each[-1] for name, each in (self._sizes | {"redis": self._holdings.holdings}).items() if each
            }
            print(
                f"{time.monotonic() - self._began_s:5.0f} s {ledger.done:9,} calls "
                f"{(ledger.done - before) / PROGRESS_EVERY_S:4.0f}/s {self._suffered.total():3} faults "
                f"{ledger.wrong.total()} wrong; MB:",
                ", ".join(f"{name.rpartition('_')[2]} {size.megabytes:.0f}" for name, size in sizes.items()),
                file=sys.stderr,
                flush=True,
            )


def report(result):
    """Verdicts for people on standard error, and the result on standard output."""
    wrongs = ", ".join(f"{result[each]} {each.replace('_', ' ')}" for each in WRONGS)
    faults = sum(result["faults"].values())
    lines = [f"\n{result['delivered']:,} of {result['sent']:,} calls through {faults} faults: {wrongs}"]
    lines += [f"    {each}" for each in (*result["examples"][:3], *result["unplanned_deaths"])]
    for name, judged in result["memory"].items():
        figures = ", ".join(f"{key.replace('_', ' ')} {value:,}" for key, value in judged.items() if key != "verdict")
        lines.append(f"memory of {name:16}{judged['verdict']:6}{figures}")
    print(*lines, f"soak: {result['verdict']}", sep="\n", file=sys.stderr)
    print(json.dumps(result))


def _resident_mb(pid):
    """0 if it is dead."""
    try:
        return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
    except OSError:
        return 0


async def _held_mb(redis):
    """Without its buffers, which come and go."""
    with redis_client.confirming():
        memory = await redis.info("memory")
    return (memory["used_memory"] - memory["mem_clients_normal"] - memory["mem_aof_buffer"]) / 1e6
