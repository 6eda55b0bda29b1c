"""A fleet at a terminal: finding or starting its stack, its progress, and its verdict."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rich.console import Console

from aacn import v1
from aacn.errors import InputError, UnavailableError
from aacn.rpc.operator_client import connect_to_operator
from aacn.runtime.address import Address
from aacn.runtime.settings import Settings, load_settings
from aacn_cli.commands.fleet.identity import OwnCertificates, SameForAll
from aacn_cli.stack import throwaway_stack
from aacn_cli.terminal.progress import counting
from aacn_sim.fleet.inside import look_inside
from aacn_sim.fleet.plan import Load
from aacn_sim.fleet.run import Target, run_fleet
from aacn_sim.fleet.summary import STAGE_NAMES
from aacn_sim.fleet.tally import Tally


@dataclass(frozen=True)
class Where:
    mqtt: str | None = None
    log: str | None = None
    psap: str | None = None
    certs: Path | None = None
    one_connection: bool = False
    patience_s: float = 60
    config: Path | None = None


@asynccontextmanager
async def target_at(where: Where) -> AsyncIterator[Target]:
    async with _stack_at(where) as (target, _):
        yield target


@asynccontextmanager
async def _stack_at(where: Where) -> AsyncIterator[tuple[Target, Settings | None]]:
    """With the settings that lead to its operator service, if they are known."""
    settings = load_settings(where.config)
    if where.mqtt not in (None, "amqtt", "mosquitto"):
        if where.log:
            raise InputError("--log is for a throw-away stack; a running one has its own")
        broker_for = OwnCertificates(where.certs, where.mqtt) if where.certs else SameForAll(settings, where.mqtt)
        operator = settings if "operator_address" in settings.model_fields_set else None
        yield Target(broker_for, where.psap, where.one_connection, where.patience_s), operator
        return
    if where.psap or where.certs:
        raise InputError("--simulated-psap and --certs are for a running stack: name its broker with --mqtt URL")
    async with throwaway_stack(mqtt=where.mqtt or "auto", log_url=where.log, config=where.config) as stack:
        at = stack.endpoints
        wiring = {"operator_address": Address.parse(at.operator), "api_token_file": Path(at.api_token_file)}
        target = Target(SameForAll(settings, at.mqtt), at.psap, where.one_connection, where.patience_s)
        yield target, settings.model_copy(update=wiring)


async def run(load: Load, where: Where, cases: Sequence[v1.CrashReport]) -> Tally:
    console = Console(stderr=True, highlight=False, markup=False)
    console.print(f"Connecting {load.vehicles:,} vehicles")
    async with _stack_at(where) as (target, operator_settings):
        with counting("Delivered", total=max(1, round(load.per_second * load.duration_s)) + load.pile_up) as show:
            tally = await run_fleet(load, target, cases, lambda progress: show(progress.tally.delivered))
        if operator_settings and not tally.by_receipts:
            try:
                async with connect_to_operator(operator_settings) as operator:
                    await look_inside(tally, operator)
            except UnavailableError as error:
                console.print(f"The time in each service is not known: {error}")
    return tally


def failures(figures: dict[str, Any], max_p99_ms: float | None) -> list[str]:
    found = [
        f"{figures[key]:,} {what}"
        for key, what in (("lost", "lost"), ("duplicate_incidents", "made a second incident"))
        if figures[key]
    ]
    p99_ms = figures["latency_ms"]["p99"]
    if max_p99_ms is not None and p99_ms is not None and p99_ms > max_p99_ms:
        found.append(f"p99 is {p99_ms:,} ms, over the limit of {max_p99_ms:g}")
    return found


def as_text(figures: dict[str, Any]) -> str:
    def row(name: str, spread: dict[str, float | None]) -> str:
        return f"{name:28}" + "".join(f"{'-' if each is None else f'{each:,.1f}':>10}" for each in spread.values())

    lines = [
        "{sent:,} sent, {delivered:,} delivered, {lost:,} lost, {duplicate_incidents:,} duplicate incidents; "
        "{per_second:,} a second".format(**figures),
        "",
        f"{'Milliseconds':28}{'p50':>10}{'p99':>10}{'max':>10}",
        row("crash to PSAP" if figures["measured_at"] == "psap" else "crash to DELIVERED", figures["latency_ms"]),
        *(row(f"  {STAGE_NAMES[stage]}", spread) for stage, spread in figures["stages_ms"].items()),
    ]
    if services := figures.get("services_ms"):
        lines += ["", "Where the time went", *(row(f"  {name}", spread) for name, spread in services.items())]
    if figures["generator_was_bottleneck"]:
        lines += ["", "The generator itself fell behind, so these figures understate the stack."]
    return "\n".join(lines)
