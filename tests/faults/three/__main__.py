"""The inside of `make faults ARGS="--stack three"`, which starts it as the router of a network of its own."""

import argparse
import asyncio
import sys
from pathlib import Path
from random import Random

from aacn.runtime.logs import configure_logs
from tests.faults.three.campaign import suffer
from tests.faults.three.faults import FAULTS
from tests.faults.three.machine import three_machines
from tests.faults.three.network import become_router


async def campaign(arguments):
    random, failed = Random(arguments.seed), False
    print(f"\n{'three':24}{'crashes':>8}{'wrong':>7}{'late':>6}{'unscored':>10}{'slowest':>9}{'pause':>9}", flush=True)
    row = "{0:24}{1.crashes:8}{2:7}{3:6}{1.unscored:10}{1.slowest_s:7.1f} s{1.pause_s:7.1f} s".format
    async with three_machines(arguments.folder, one_disk=arguments.one_disk) as site:
        for name, (harm, place) in FAULTS.items():
            if arguments.only in name:
                result = await suffer(site, harm, place, random.randrange(2**32), arguments.patience)
                print(row(name, result, len(result.violations), len(result.late)), flush=True)
                for violation in result.violations[:3]:
                    print(f"    {violation}", flush=True)
                failed = failed or bool(result.violations)
    return failed


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("folder", type=Path, help="for the machines' disks and logs")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="")
    parser.add_argument("--one-disk", action="store_true")
    parser.add_argument("--patience", type=float, default=60, help="seconds for the last crash to arrive")
    arguments = parser.parse_args()
    configure_logs("faults", "error")
    become_router()
    sys.exit(asyncio.run(campaign(arguments)))


if __name__ == "__main__":
    main()
