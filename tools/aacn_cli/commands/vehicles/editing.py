"""Changing the registry from a terminal, and saying what changed."""

import asyncio
import json
from collections.abc import Iterator
from dataclasses import asdict
from itertools import islice

from aacn.runtime.settings import Settings
from aacn.store import redis_client
from aacn_cli.commands.vehicles.stages import stages
from aacn_cli.commands.vehicles.vehicle_registry import show_counts
from vehicle_gateway.registry.edit import Edit
from vehicle_gateway.registry.planning import Outcome
from vehicle_gateway.registry.store import Registry


def make(settings: Settings, edit: Edit, *, dry_run: bool, as_json: bool) -> None:
    async def connected() -> Outcome:
        async with redis_client.connect_as_set(settings) as redis:
            with stages() as progress:
                return await Registry(redis).apply(edit, dry_run=dry_run, progress=progress)

    found = asyncio.run(connected())
    if as_json:
        for text in _as_json(found, dry_run):
            print(text, end="")
    else:
        counts = len(found.added), len(found.changed), len(found.removed), len(found.trackers)
        show_counts(*counts, moves=found.moves(), total=found.total, dry_run=dry_run)


def _as_json(found: Outcome, dry_run: bool) -> Iterator[str]:
    """One line, in pieces: its lists may name every vehicle."""
    ids = {"added": found.added, "changed": found.changed, "removed": found.removed}
    lists: dict[str, Iterator[object]] = {name: (key.decode() for (key,) in keys) for name, keys in ids.items()}
    yield "{"
    for name, items in (lists | {"trackers": map(asdict, found.moves())}).items():
        yield f'"{name}": ['
        comma = ""
        while some := list(islice(items, 1_000)):
            yield comma + json.dumps(some)[1:-1]
            comma = ", "
        yield "], "
    yield json.dumps({"total": found.total, "dry_run": dry_run})[1:] + "\n"
