"""The vehicle registry from a terminal: reaching it, showing it and saving it."""

import asyncio
import json
import os
import secrets
import shutil
import sys
from collections.abc import Awaitable, Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import asdict
from datetime import UTC
from itertools import chain, islice, repeat
from pathlib import Path
from typing import IO, Protocol, TypeVar

from google.protobuf.json_format import MessageToDict
from rich.cells import cell_len

from aacn import v1
from aacn.errors import InputError
from aacn.runtime.settings import Settings
from aacn.store import redis_client
from aacn.tables.roles import account
from aacn_cli.terminal import printable
from aacn_cli.terminal.progress import counting
from vehicle_gateway.registry.changes import MAX_VEHICLES, Difference, Fleet, TrackerMove, difference
from vehicle_gateway.registry.fleet_file import HEADER, FleetFile, cells, csv_blocks, to_xlsx
from vehicle_gateway.registry.store import Registry

T = TypeVar("T")

MAX_TRACKERS_SHOWN = 20
ROWS_MEASURED = 10_000
"""A longer list has every column, as wide as these first rows need."""


class Vehicles(Protocol):
    def __len__(self) -> int: ...
    def __iter__(self) -> Iterator[v1.RegisteredVehicle]: ...


def fetch(settings: Settings) -> list[v1.RegisteredVehicle]:
    """All of it in memory, as with `apply`. The commands use `listing` and `editing`, which hold little."""
    fleet = _ask(settings, Registry.fleet)
    return [fleet[vehicle_id] for vehicle_id in sorted(fleet)]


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


def check_target(path: Path, *, overwrite: bool) -> None:
    if path.suffix.lower() not in (".csv", ".xlsx"):
        raise InputError(f"{path}: the name must end in .csv or .xlsx")
    if os.path.lexists(path) and not overwrite:
        raise InputError(f"{path} exists: name another file, or pass --force")


def save(vehicles: Vehicles, path: Path, *, overwrite: bool) -> None:
    """The file gets its name only once it is whole: half a fleet, imported with --replace, would remove the rest."""
    check_target(path, overwrite=overwrite)
    is_workbook = path.suffix.lower() == ".xlsx"
    if is_workbook and len(vehicles) > MAX_VEHICLES:
        raise InputError(f"{path}: a workbook takes {MAX_VEHICLES:,} vehicles, not {len(vehicles):,}; export to .csv")
    try:
        with _whole_or_absent(path) as file, counting("Vehicles written", total=len(vehicles)) as progress:
            counted = _counted(vehicles, progress)
            file.writelines([to_xlsx(counted)] if is_workbook else csv_blocks(counted))
            check_target(path, overwrite=overwrite or not path.is_file())
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


@contextmanager
def _whole_or_absent(path: Path) -> Iterator[IO[bytes]]:
    if path.exists() and not path.is_file():  # a pipe, or a link to one
        with path.open("wb") as file:
            yield file
        return
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".aacn-export-{secrets.token_hex(4)}.draft")
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def _counted(items: Iterable[T], progress: Callable[[int], None]) -> Iterator[T]:
    for done, item in enumerate(items):
        if not done % 1_000:
            progress(done)
        yield item


def tell_how_read(read: FleetFile, more_tests: int = 0) -> None:
    notes = []
    if read.id_column != "vehicle_id":
        notes.append(f"the vehicle ids are taken from the {read.id_column.replace('_', ' ')} column")
    if read.titles:
        notes.append(account(read.titles, ()))
    if read.ignored:
        notes.append(f"columns not used: {', '.join(read.ignored)}")
    if tests := more_tests + sum(vehicle.test for vehicle in read.vehicles):
        notes.append(f"vehicles marked test, whose every call is a test and brings no help: {tests:,}")
    for note in notes:
        print(f"aacn: {printable(note)}", file=sys.stderr)


def show_difference(found: Difference, *, dry_run: bool, as_json: bool) -> None:
    if as_json:
        print(json.dumps(asdict(found) | {"dry_run": dry_run}))
        return
    counts = len(found.added), len(found.changed), len(found.removed), len(found.trackers)
    show_counts(*counts, moves=found.trackers, total=found.total, dry_run=dry_run)


def show_counts(
    added: int, changed: int, removed: int, moved: int, *, moves: Iterable[TrackerMove], total: int, dry_run: bool
) -> None:
    counts = f"{added:,} added, {changed:,} changed, {removed:,} removed"
    print(f"{'Dry run, nothing saved: ' if dry_run else ''}{counts}; {total:,} in the registry.")
    for move in islice(moves, MAX_TRACKERS_SHOWN):
        fate = f"moves to {move.now}" if move.now else "is no longer registered, so its calls are refused"
        print(printable(f"Tracker {move.imei} of {move.was} {fate}."))
    if (more := moved - MAX_TRACKERS_SHOWN) > 0:
        print(f"{more:,} more trackers move or go.")


def show(vehicles: Vehicles, *, as_json: bool, statuses: Iterable[v1.VehicleStatus] | None = None) -> None:
    """`statuses` has one for each vehicle, in the same order."""
    pairs = zip(vehicles, repeat(None) if statuses is None else statuses, strict=False)
    if as_json:
        for vehicle, status in pairs:
            print(json.dumps(MessageToDict(vehicle) | (MessageToDict(status) if status else {})))
        return
    if not vehicles:
        print("No vehicle is registered. Add some with: aacn vehicles import FILE")
        return
    # Laid out here because a Rich table would cut IMEIs short to fit the terminal.
    rows = (cells(vehicle) | _status_cells(status) for vehicle, status in pairs)
    first, header = list(islice(rows, ROWS_MEASURED)), [*HEADER, "last_heard", "alarms"]
    used = {name: max(cell_len(row[name]) for row in first) for name in header}
    widths = {name: max(len(name), used[name]) for name in header if used[name] or len(vehicles) > len(first)}
    for row in chain([{name: name for name in header}], first, rows):
        print("  ".join(_padded(row[name], width) for name, width in widths.items()).rstrip())


def _padded(cell: str, width: int) -> str:
    if cell.isascii() and cell.isprintable():
        return cell.ljust(width)
    return (shown := printable(cell)) + " " * (width - cell_len(shown))


def _status_cells(status: v1.VehicleStatus | None) -> dict[str, str]:
    if status is None:
        return {"last_heard": "", "alarms": ""}
    last, heard = status.last_heard, "not heard"
    if last.way:
        heard = f"{last.time.ToDatetime(UTC):%Y-%m-%d %H:%M:%S}Z {last.way}, {last.outcome.replace('_', ' ')}"
    return {"last_heard": heard, "alarms": str(status.alarms.count or "")}
