"""aacn fleet"""

from typing import Annotated

import typer

from aacn.errors import UnavailableError
from aacn_cli import options


def fleet(
    mqtt: Annotated[str, typer.Option(metavar="URL", help="The broker of a running stack.")],
    vehicles: Annotated[int, typer.Option(metavar="N", min=1, max=1_000_000, help="How many vehicles.")] = 100,
    rate: Annotated[float, typer.Option(metavar="R", min=0.001, max=10_000, help="Crashes a second.")] = 1,
    duration: Annotated[float, typer.Option(metavar="S", min=0.1, max=86_400, help="For how many seconds.")] = 10,
    config: options.Config = None,
    as_json: options.Json = False,
) -> None:
    """Send a steady stream of test calls from simulated vehicles. Exits 1 if any is lost.

    Example: aacn fleet --vehicles 100 --rate 2 --duration 60 --mqtt mqtt://127.0.0.1:1883
    """
    import asyncio
    import json

    from aacn.mqtt import Broker
    from aacn.runtime.logs import configure_logs
    from aacn.runtime.settings import load_settings
    from aacn_cli import reconciliation
    from aacn_sim.trickle import trickle

    configure_logs("fleet", "error")
    ledger = asyncio.run(trickle(Broker.from_settings(load_settings(config), mqtt), vehicles, rate, duration))
    print(json.dumps(reconciliation.as_json(ledger)) if as_json else reconciliation.summary(ledger, by_receipts=True))
    if ledger.lost:
        raise UnavailableError(f"{len(ledger.lost):,} calls were not delivered")
