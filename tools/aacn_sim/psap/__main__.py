"""Run a simulated PSAP until SIGTERM: python -m aacn_sim.psap --listen 127.0.0.1:9100"""

import argparse
import asyncio

import structlog
import uvloop

from aacn.errors import InputError
from aacn.runtime.address import Address
from aacn.runtime.logs import configure_logs
from aacn.runtime.signals import until_signalled
from aacn_sim.psap import SimulatedPsap


async def serve(address: Address) -> None:
    await until_signalled(_serve(address))


async def _serve(address: Address) -> None:
    async with SimulatedPsap().serve(address) as url:
        structlog.get_logger().info("started", webhook=f"{url}/webhook")
        await asyncio.Future()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m aacn_sim.psap", description=__doc__)
    parser.add_argument("--listen", type=Address.parse, required=True, metavar="HOST:PORT")
    address = parser.parse_args().listen
    configure_logs("psap", "info")
    try:
        uvloop.run(serve(address))
    except InputError as error:
        parser.exit(2, f"{error}\n")


if __name__ == "__main__":
    main()
