"""Run a simulated PSAP until SIGTERM: python -m aacn_sim.psap --listen 127.0.0.1:9100"""

import argparse
import asyncio
import signal

import structlog
import uvloop

from aacn.errors import InputError
from aacn.runtime.address import Address
from aacn.runtime.logs import configure_logs
from aacn_sim.psap import SimulatedPsap


async def serve(address: Address) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with SimulatedPsap().serve(address) as url:
        structlog.get_logger().info("started", webhook=f"{url}/webhook")
        await stop.wait()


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
