"""Today's speed as a ratio to the newest release's, measured in turns: python -m benchmarks.against_release

Each stack is measured twice. With its own `aacn fleet` and `aacn bench`, the figures are what a user sees. With today's
generator and simulated PSAP on both stacks, what differs is the stack alone.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

import uvloop

from aacn.runtime.settings import Settings
from aacn_cli.commands.fleet.identity import SameForAll
from aacn_cli.stack.ports import Ports
from aacn_sim import bench
from aacn_sim.fleet.plan import Load
from aacn_sim.fleet.run import Target, run_fleet
from aacn_sim.fleet.summary import summarise
from tests.releases.released import RELEASES
from tests.releases.source_tree import TODAY, SourceTree, unpack

VEHICLES, PER_SECOND = 200, 100
FIRST_STEP_PER_SECOND, SEARCH_S = 800, 30
TARGETS = {"p50 ms": (0, 0.6), "p99 ms": (0, 0.6), "a second": (1.5, float("inf"))}

_HOLD_A_STACK = """
import asyncio, sys
from aacn_cli.stack import throwaway_stack
async def main():
    async with throwaway_stack(sys.argv[1], mqtt="mosquitto") as stack:
        print(stack.endpoints.mqtt, flush=True)
        await asyncio.to_thread(sys.stdin.read)
asyncio.run(main())
"""

Figures = dict[str, float]


def with_own_tools(tree: SourceTree, duration_s: float, rate: bool) -> Figures:
    def aacn(*words: object) -> dict:
        command = [*tree.python, "-m", "aacn_cli", *map(str, words), "--mqtt", "mosquitto", "--json"]
        done = subprocess.run(command, env=tree.environment(), capture_output=True, text=True)
        if done.returncode:
            sys.exit(done.stderr)
        return json.loads(done.stdout)

    latency = aacn("fleet", "--vehicles", VEHICLES, "--rate", PER_SECOND, "--duration", duration_s)["latency_ms"]
    return _figures(latency, aacn("bench")["per_second"] if rate else None)


def with_todays_tools(tree: SourceTree, duration_s: float, rate: bool) -> Figures:
    with _stack_of(tree) as target:
        run = summarise(uvloop.run(run_fleet(Load(VEHICLES, PER_SECOND, duration_s), target)), duration_s)
        if run["lost"]:
            sys.exit(f"{run['lost']} calls were lost")
        steps = uvloop.run(bench.search(target, FIRST_STEP_PER_SECOND, SEARCH_S, lambda _step: None)) if rate else None
    return _figures(run["latency_ms"], steps and bench.best(steps))


def _figures(latency_ms: dict, per_second: float | None) -> Figures:
    figures = {"p50 ms": latency_ms["p50"], "p99 ms": latency_ms["p99"]}
    return figures if per_second is None else figures | {"a second": per_second}


@contextmanager
def _stack_of(tree: SourceTree) -> Iterator[Target]:
    with closing(Ports(free=True)) as ports, tempfile.TemporaryFile() as log:
        address = ports.reserve("the simulated PSAP")
        ports.hand_over()
        hold = [*tree.python, "-c", _HOLD_A_STACK, f"http://{address}/webhook"]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        with (
            subprocess.Popen([sys.executable, "-m", "aacn_sim.psap", "--listen", str(address)], stderr=log) as psap,
            subprocess.Popen(hold, env=tree.environment(), text=True, **pipes) as stack,
        ):
            try:
                yield Target(SameForAll(Settings(), stack.stdout.readline().strip()), f"http://{address}")
            finally:
                psap.terminate()


def show(title: str, released: list[Figures], today: list[Figures]) -> bool:
    """Whether every target is met. A ratio is the median of the rounds' own, since the host's speed drifts."""
    print(f"\n{title:24}{'The release':>24}{'Today':>24}{'Ratio':>8}")
    verdicts = []
    for name in released[0]:
        low, high = TARGETS[name]
        ratio = statistics.median(new[name] / (old[name] or 1) for old, new in zip(released, today, strict=True))
        verdicts.append(low <= ratio <= high)
        runs = "".join(f"{' '.join(f'{each[name]:g}' for each in rounds):>24}" for rounds in (released, today))
        target = f"at least {low}" if low else f"at most {high}"
        print(f"  {name:22}{runs}{ratio:8.2f}  {'met' if verdicts[-1] else 'MISSED'}: {target}", flush=True)
    return all(verdicts)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--seconds", type=float, default=20, help="of each run at 100 a second")
    parser.add_argument("--latency-only", action="store_true")
    parser.add_argument("--tools", choices=["own", "today", "both"], default="both")
    asked = parser.parse_args()
    ways = {"own": ("Each with its own tools", with_own_tools), "today": ("Both with today's tools", with_todays_tools)}
    met = []
    with tempfile.TemporaryDirectory() as folder:
        unpack(RELEASES[-1].commit, Path(folder))
        trees = [SourceTree(Path(folder)), TODAY]
        for title, measure in ways.values() if asked.tools == "both" else [ways[asked.tools]]:
            rounds: dict[SourceTree, list[Figures]] = {tree: [] for tree in trees}
            for number in range(asked.rounds):
                for tree in trees[::-1] if number % 2 else trees:
                    rounds[tree].append(measure(tree, asked.seconds, not asked.latency_only))
                print(f"{title}: round {number + 1}, at a load of {os.getloadavg()[0]:.1f}", file=sys.stderr)
            met.append(show(title, *rounds.values()))
    sys.exit(0 if all(met) else 1)


if __name__ == "__main__":
    main()
