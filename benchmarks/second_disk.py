"""What it costs to wait for a second disk: python -m benchmarks.second_disk

The three machines of the fault campaign carry the same loads with the wait and without it, turn about.
"""

import asyncio
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from aacn.runtime.logs import configure_logs
from aacn.runtime.settings import Settings
from aacn_cli.commands.fleet.identity import SameForAll
from aacn_sim.fleet.plan import Load
from aacn_sim.fleet.run import Target, run_fleet
from aacn_sim.fleet.summary import summarise
from tests.faults.three import network
from tests.faults.three.machine import PSAP, three_machines

ROUNDS = 2
LOADS = {"steady": Load(200, per_second=20, duration_s=15), "burst": Load(200, per_second=1000, duration_s=2)}


async def measure(folder, one_disk):
    async with three_machines(folder, one_disk=one_disk) as site:
        target = Target(SameForAll(Settings(), ",".join(each.broker for each in site.machines)), f"http://{PSAP}")
        for name, load in LOADS.items():
            got = summarise(await run_fleet(load, target), load.duration_s)
            print(
                f"{'one disk' if one_disk else 'two disks':10}{name:7}",
                f"lost {got['lost']}, {got['per_second']} a second,",
                f"ms to STORED {got['stages_ms']['stored']}, to the PSAP {got['latency_ms']}",
                flush=True,
            )


if __name__ == "__main__":
    if os.getpid() != 1:  # the router is the first process of its namespace
        sys.exit(network.why_not() or subprocess.run(network.isolated("benchmarks.second_disk")).returncode)
    configure_logs("benchmark", "error")
    network.become_router()
    for one_disk in (False, True) * ROUNDS:
        with tempfile.TemporaryDirectory() as folder:
            asyncio.run(measure(Path(folder), one_disk))
