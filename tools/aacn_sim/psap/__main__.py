"""Run a simulated PSAP until SIGTERM: python -m aacn_sim.psap --listen 127.0.0.1:9100"""

import argparse
import asyncio
from contextlib import nullcontext

import structlog
import uvloop

from aacn.errors import InputError
from aacn.runtime.address import Address
from aacn.runtime.logs import configure_logs
from aacn.runtime.signals import until_signalled
from aacn_sim.psap import SimulatedPsap


async def serve(address: Address, control: Address | None = None) -> None:
    await until_signalled(_serve(address, control))


async def _serve(address: Address, control: Address | None) -> None:
    psap = SimulatedPsap()
    async with psap.serve(address) as url, psap.serve(control) if control else nullcontext():
        structlog.get_logger().info("started", webhook=f"{url}/webhook")
        await asyncio.Future()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m aacn_sim.psap", description=__doc__)
    parser.add_argument("--listen", type=Address.parse, required=True, metavar="HOST:PORT")
    parser.add_argument(
        "--control", type=Address.parse, metavar="HOST:PORT", help="a second address, on loopback, for /behaviour"
    )
    given = parser.parse_args()
    configure_logs("psap", "info")
    try:
        uvloop.run(serve(given.listen, given.control))
    except InputError as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
