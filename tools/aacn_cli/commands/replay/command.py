"""aacn replay"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from aacn.errors import UnavailableError
from aacn_cli import options

if TYPE_CHECKING:
    from aacn.mqtt import Broker
    from aacn.tables.cases import Case
    from aacn_sim.ledger import Ledger


def replay(
    file: options.CaseTable,
    mqtt: Annotated[
        str | None,
        typer.Option(
            metavar="URL",
            help="Use the running stack behind these brokers (separated by commas), and go by its receipts. "
            "Default: a throw-away stack.",
        ),
    ] = None,
    all_inputs: Annotated[
        bool,
        typer.Option("--all-inputs", help="Also send what a vehicle cannot sense: age, sex, ejection and no_answer."),
    ] = False,
    timeout_s: options.Timeout = 60,
    encoding: options.Encoding = None,
    decimal: options.Decimal = None,
    config: options.Config = None,
    as_json: options.Json = False,
    columns: options.Columns = None,
) -> None:
    """Send each vehicle of a case table through a stack as a test call. Exits 1 if any is lost.

    Example: aacn replay crashes.csv --mqtt mqtt://127.0.0.1:1883
    """
    import asyncio
    import json

    from rich.console import Console

    from aacn.injury import sensors_only
    from aacn.mqtt import Broker
    from aacn.runtime.logs import configure_logs
    from aacn.runtime.settings import load_settings
    from aacn.tables.cases import Case, read_cases
    from aacn_cli.commands.replay import reconciliation

    broker = None if mqtt is None else Broker.from_settings(load_settings(config), mqtt)
    with Console(stderr=True).status("Reading"):
        cases = read_cases(file, encoding=encoding, decimal=decimal, columns=columns)
        if not all_inputs:
            cases = [Case(case.vehicle, sensors_only(case.report)) for case in cases]

    configure_logs("replay", "error")
    ledger = asyncio.run(_send(cases, broker, timeout_s, config))
    if as_json:
        print(json.dumps(reconciliation.as_json(ledger)))
    else:
        print(reconciliation.summary(ledger, by_receipts=broker is not None))
    if ledger.lost:
        raise UnavailableError(reconciliation.losses(ledger, unsent=len(cases) - ledger.sent, timeout_s=timeout_s))


async def _send(cases: "list[Case]", broker: "Broker | None", timeout_s: float, config: Path | None) -> "Ledger":
    from contextlib import AsyncExitStack

    from rich.console import Console

    from aacn.mqtt import Broker
    from aacn_cli.stack import throwaway_stack
    from aacn_cli.terminal.progress import counting
    from aacn_sim.replay import Replay

    async with AsyncExitStack() as running:
        psap_url = None
        if broker is None:
            with Console(stderr=True).status("Starting a throw-away stack"):
                endpoints = (await running.enter_async_context(throwaway_stack(mqtt="auto", config=config))).endpoints
            broker, psap_url = Broker.from_url(endpoints.mqtt), endpoints.psap
        with counting("Delivered", total=len(cases)) as on_progress:
            return await Replay(broker, psap_url=psap_url, patience_s=timeout_s).run(cases, on_progress)
