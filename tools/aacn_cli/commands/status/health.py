"""Asking services how they are, through /readyz and /metrics."""

import asyncio
from collections.abc import Mapping
from dataclasses import dataclass, field

import aiohttp
from prometheus_client.parser import text_string_to_metric_families
from rich.console import Console
from rich.table import Table

from aacn.errors import InputError

_STYLES = {"ready": "green", "not ready": "yellow", "down": "bold red"}


@dataclass
class ServiceHealth:
    name: str
    state: str = "down"
    problems: list[str] = field(default_factory=list)
    lag: dict[str, int] = field(default_factory=dict)
    primary: str | None = None
    """With Sentinel, the server that it takes for the primary."""
    copies: int | None = None
    """With Sentinel, the disks that confirmed its latest write."""


@dataclass
class Health:
    """A figure is None if no service that answered knows it."""

    services: list[ServiceHealth]
    undelivered_calls: int | None = None
    oldest_undelivered_s: float | None = None
    canary_age_s: float | None = None


async def examine(urls: Mapping[str, str]) -> Health:
    if bad := [url for url in urls.values() if not url.startswith(("http://", "https://"))]:
        raise InputError(f"{bad[0]} is not a URL like http://127.0.0.1:9100")
    health = Health([ServiceHealth(name.removeprefix("http://")) for name in urls])
    async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(total=5)) as session:
        pairs = zip(health.services, urls.values(), strict=True)
        await asyncio.gather(*(_ask(session, url.rstrip("/"), service, health) for service, url in pairs))
    return health


async def _ask(session: aiohttp.ClientSession, url: str, service: ServiceHealth, health: Health) -> None:
    try:
        async with session.get(f"{url}/readyz") as response:
            readiness = await response.json()
        service.problems = [f"{need}: {state}" for need, state in readiness["needs"].items() if state != "ok"]
        async with session.get(f"{url}/metrics") as response:
            samples = [
                each for family in text_string_to_metric_families(await response.text()) for each in family.samples
            ]
    except (aiohttp.ClientConnectionError, TimeoutError):
        service.problems = [f"no answer at {url}"]
        return
    except (aiohttp.ClientError, ValueError, KeyError, TypeError):
        service.problems = [f"{url} is not the admin address of a service"]
        return
    service.state = "ready" if readiness["ready"] else "not ready"
    for sample in samples:
        if sample.name == "aacn_log_lag":
            service.lag[sample.labels["topic"]] = round(sample.value)
        elif sample.name == "aacn_undelivered_calls":
            health.undelivered_calls = round(sample.value)
        elif sample.name == "aacn_oldest_undelivered_seconds":
            health.oldest_undelivered_s = sample.value
        elif sample.name == "aacn_canary_age_seconds":
            health.canary_age_s = sample.value
        elif sample.name == "aacn_store_primary":
            service.primary = sample.labels["address"]
        elif sample.name == "aacn_store_copies":
            service.copies = round(sample.value)


def show(health: Health) -> None:
    console = Console(markup=False, highlight=False)
    table = Table("Service", "State", "Lag", "Problem", box=None, pad_edge=False)
    for service in health.services:
        lag = f"{sum(service.lag.values()):,}" if service.lag else "-"
        table.add_row(service.name, service.state, lag, "\n".join(service.problems), style=_STYLES[service.state])
    console.print(table, "")
    _show_store(console, health.services)
    if health.undelivered_calls is None:
        console.print("Undelivered calls: unknown, as tsp_operator does not say")
    elif health.undelivered_calls:
        oldest = f"the oldest for {health.oldest_undelivered_s:,.0f} s"
        console.print(f"Undelivered calls: {health.undelivered_calls:,}, {oldest}", style="bold red")
    else:
        console.print("Undelivered calls: none")
    if health.canary_age_s is not None:
        console.print(f"Canary: the last call that got through is {health.canary_age_s:,.0f} s old")


def _show_store(console: Console, services: list[ServiceHealth]) -> None:
    """A line for each view of it: services on two sides of a cut disagree."""
    views: dict[tuple[str | None, int], list[str]] = {}
    for service in services:
        if service.copies is not None:
            views.setdefault((service.primary, service.copies), []).append(service.name)
    for (primary, copies), names in views.items():
        line = f"Primary: {primary or 'unknown'}, with {copies} {'copy' if copies == 1 else 'copies'} of the data"
        seen_by = f" (as seen by {', '.join(names)})" if len(views) > 1 else ""
        console.print(line + seen_by, style={0: "bold red", 1: "bold red", 2: "yellow"}.get(copies))
