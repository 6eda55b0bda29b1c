"""python -m tests.faults [--stack embedded|deployed|three|voice|memory] [--seed N] [--only WORD] [--break-ack]

python -m tests.faults --soak CALLS
"""

import argparse
import asyncio
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path

import uvloop

from aacn.runtime.logs import configure_logs
from tests.faults import voice
from tests.faults.campaign import rigged, suffer
from tests.faults.faults import EVERYWHERE, ON_KAFKA
from tests.faults.orders.machine import search
from tests.faults.soak.memory import PASS
from tests.faults.soak.run import Soak, report, soak
from tests.faults.three import network
from tests.kafka.broker import running_cluster

STACKS = ["embedded", "deployed", "three", "voice", "memory"]
HISTORIES = 10_000


async def campaign(name, arguments, folder, kafka):
    log_url = "kafka://" + ",".join(node.url.removeprefix("kafka://") for node in kafka) if kafka else None
    faults = {
        each: fault for each, fault in (EVERYWHERE | (ON_KAFKA if kafka else {})).items() if arguments.only in each
    }
    mqtt, failed = "mosquitto" if kafka else None, False
    print(f"\n{name:24}{'crashes':>8}{'wrong':>7}{'slowest':>9}{'resumed':>9}", flush=True)
    row = "{:24}{:8}{:7}{:7.1f} s{:7.1f} s".format
    async with rigged(
        folder, arguments.seed, mqtt=mqtt, log_url=log_url, kafka=kafka, break_ack=arguments.break_ack
    ) as rig:
        for each, fault in faults.items():
            result = await suffer(rig, fault)
            print(row(each, result.crashes, len(result.violations), result.slowest_s, result.resumed_s), flush=True)
            for violation in result.violations[:3]:
                print(f"    {violation}")
            failed = failed or bool(result.violations)
    return failed


def on_three_machines(arguments, folder):
    if cause := network.why_not():
        print(f"\nthree: not run, since {cause}")
        return True
    options = [f"--seed={arguments.seed}", f"--only={arguments.only}", *["--one-disk"] * arguments.break_ack]
    return bool(subprocess.run(network.isolated("tests.faults.three", folder, *options)).returncode)


def run_soak(arguments, parser):
    faults = {name: fault for name, fault in EVERYWHERE.items() if arguments.only in name}
    if arguments.stack not in (None, "embedded"):
        parser.error("--soak runs on the embedded stack only")
    if not faults:
        parser.error(f"--only {arguments.only!r} names none of: {', '.join(EVERYWHERE)}")
    names = ("seed", "window", "calm_s", "retention_s", "patience_s", "break_ack", "break_memory")
    plan = Soak(arguments.soak, faults, **{name: getattr(arguments, name) for name in names})
    with tempfile.TemporaryDirectory(prefix="aacn-soak-") as folder:
        result = uvloop.run(soak(plan, Path(folder)))
    report(result)
    return result["verdict"] != PASS


def count(text):
    if not text.isdecimal() or not int(text):
        raise argparse.ArgumentTypeError("must be a whole number from 1")
    return int(text)


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.faults")
    parser.add_argument("--stack", choices=STACKS, help="default: all")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="", metavar="WORD", help="the faults whose name holds this")
    parser.add_argument("--break-ack", action="store_true", help="break an acknowledgement, so that the checker fails")
    long = parser.add_argument_group("a soak: one long run with random faults, in place of one run for each fault")
    long.add_argument("--soak", type=count, metavar="CALLS", help="SIGTERM or Ctrl-C ends it early, with its result")
    for flag, name, meaning in (
        ("--window", "window", "calls in flight"),
        ("--calm", "calm_s", "seconds between faults, on average"),
        ("--retention", "retention_s", "seconds for which the stack keeps a call"),
        ("--patience", "patience_s", "seconds until a call counts as lost"),
    ):
        described = f"{meaning} (default: %(default)s)"
        long.add_argument(flag, dest=name, type=count, default=getattr(Soak, name), metavar="N", help=described)
    long.add_argument("--break-memory", action="store_true", help="leak, and expire nothing, so that those checks fail")
    arguments, failed = parser.parse_args(), False
    configure_logs("faults", "error")
    if arguments.soak:
        sys.exit(run_soak(arguments, parser))
    for name in [arguments.stack] if arguments.stack else STACKS:
        if name == "memory":
            if arguments.only in "odd orders":
                search(HISTORIES, arguments.seed)
                print(f"\nodd orders: no rule was broken in {HISTORIES} histories")
            continue
        with ExitStack() as parts:
            folder = Path(parts.enter_context(tempfile.TemporaryDirectory(prefix="aacn-faults-")))
            if name == "three":
                failed |= on_three_machines(arguments, folder)
                continue
            if name == "voice":
                failed |= arguments.only in "voice exchange" and asyncio.run(voice.campaign(folder))
                continue
            kafka = parts.enter_context(running_cluster(folder / "kafka", nodes=3)) if name == "deployed" else []
            failed |= asyncio.run(campaign(name, arguments, folder / "stack", kafka))
    sys.exit(failed)


if __name__ == "__main__":
    main()
