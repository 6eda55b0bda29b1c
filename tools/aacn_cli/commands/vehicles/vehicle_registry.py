"""The vehicle registry from a terminal: reaching it, showing it and saving it."""

import asyncio
import json
import sys
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import asdict
from datetime import UTC
from pathlib import Path
from typing import TypeVar

from google.protobuf.json_format import MessageToDict
from rich.cells import cell_len, set_cell_size

from aacn import v1
from aacn.errors import InputError
from aacn.runtime.settings import Settings
from aacn.store import redis_client
from aacn.tables.roles import account
from aacn_cli.terminal import printable
from vehicle_gateway.registry.changes import Difference, Fleet, difference
from vehicle_gateway.registry.fleet_file import HEADER, FleetFile, cells, to_csv, to_xlsx
from vehicle_gateway.registry.store import Registry
from vehicle_gateway.sightings.ledger import Ledger

T = TypeVar("T")

MAX_TRACKERS_SHOWN = 20
_WRITERS = {".csv": to_csv, ".xlsx": to_xlsx}


def fetch(settings: Settings) -> list[v1.RegisteredVehicle]:
    fleet = _ask(settings, Registry.fleet)
    return [fleet[vehicle_id] for vehicle_id in sorted(fleet)]


def fetch_statuses(settings: Settings, vehicles: list[v1.RegisteredVehicle]) -> list[v1.VehicleStatus]:
    async def connected() -> list[v1.VehicleStatus]:
        async with redis_client.connect_as_set(settings) as redis:
            return await Ledger(redis).statuses([vehicle.vehicle_id for vehicle in vehicles])

    return asyncio.run(connected())


def apply(settings: Settings, change: Callable[[Fleet], Fleet], *, dry_run: bool) -> Difference:
    if dry_run:
        fleet = _ask(settings, Registry.fleet)
        return difference(fleet, change(fleet))
    return _ask(settings, lambda registry: registry.update(change))


def _ask(settings: Settings, question: Callable[[Registry], Awaitable[T]]) -> T:
    async def connected() -> T:
        async with redis_client.connect_as_set(settings) as redis:
            return await question(Registry(redis))

    return asyncio.run(connected())


def save(vehicles: list[v1.RegisteredVehicle], path: Path, *, overwrite: bool) -> None:
    if not (write := _WRITERS.get(path.suffix.lower())):
        raise InputError(f"{path}: the name must end in .csv or .xlsx")
    content = write(vehicles)
    try:
        with path.open("wb" if overwrite else "xb") as file:
            file.write(content)
    except FileExistsError:
        raise InputError(f"{path} exists: name another file, or pass --force") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def tell_how_read(read: FleetFile) -> None:
    notes = []
    if read.id_column != "vehicle_id":
        notes.append(f"the vehicle ids are taken from the {read.id_column.replace('_', ' ')} column")
    if read.titles:
        notes.append(account(read.titles, ()))
    if read.ignored:
        notes.append(f"columns not used: {', '.join(read.ignored)}")
    if tests := sum(vehicle.test for vehicle in read.vehicles):
        notes.append(f"vehicles marked test, whose every call is a test and brings no help: {tests:,}")
    for note in notes:
        print(f"aacn: {printable(note)}", file=sys.stderr)


def show_difference(found: Difference, *, dry_run: bool, as_json: bool) -> None:
    if as_json:
        print(json.dumps(asdict(found) | {"dry_run": dry_run}))
        return
    counts = f"{len(found.added):,} added, {len(found.changed):,} changed, {len(found.removed):,} removed"
    print(f"{'Dry run, nothing saved: ' if dry_run else ''}{counts}; {found.total:,} in the registry.")
    for move in found.trackers[:MAX_TRACKERS_SHOWN]:
        fate = f"moves to {move.now}" if move.now else "is no longer registered, so its calls are refused"
        print(printable(f"Tracker {move.imei} of {move.was} {fate}."))
    if (more := len(found.trackers) - MAX_TRACKERS_SHOWN) > 0:
        print(f"{more:,} more trackers move or go.")


def show(vehicles: list[v1.RegisteredVehicle], *, as_json: bool, statuses: Sequence[v1.VehicleStatus] = ()) -> None:
    known = {status.vehicle_id: status for status in statuses}
    if as_json:
        for vehicle in vehicles:
            print(json.dumps(MessageToDict(vehicle) | MessageToDict(known.get(vehicle.vehicle_id, v1.VehicleStatus()))))
        return
    if not vehicles:
        print("No vehicle is registered. Add some with: aacn vehicles import FILE")
        return
    # Laid out here because a Rich table would cut IMEIs short to fit the terminal.
    rows = [cells(vehicle) | _status_cells(known.get(vehicle.vehicle_id)) for vehicle in vehicles]
    header = [*HEADER, "last_heard", "alarms"]
    widths = {name: max(len(name), used) for name in header if (used := max(cell_len(row[name]) for row in rows))}
    for row in [{name: name for name in header}, *rows]:
        print("  ".join(set_cell_size(printable(row[name]), width) for name, width in widths.items()).rstrip())


def _status_cells(status: v1.VehicleStatus | None) -> dict[str, str]:
    if status is None:
        return {"last_heard": "", "alarms": ""}
    last = status.last_heard
    heard = f"{last.time.ToDatetime(UTC):%Y-%m-%d %H:%M:%S}Z {last.way}, {last.outcome.replace('_', ' ')}"
    return {"last_heard": heard if last.way else "not heard", "alarms": str(status.alarms.count or "")}
