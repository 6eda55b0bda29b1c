"""A change that is asked of the registry, of any size."""

from collections.abc import Callable, Collection, Iterable, Sequence
from typing import NoReturn

from aacn import v1
from aacn.errors import InputError
from aacn.store import pack
from vehicle_gateway.registry.changes import check_capacity
from vehicle_gateway.registry.pages import is_loose
from vehicle_gateway.registry.spill import Grouped

Row = tuple[bytes, int, bytes]
"""A key, the line that it stood on, and its value."""

RefuseRepeat = Callable[[str, str, int, int], NoReturn]
"""It is told "id" or "imei", the text, its line and the earlier line that has it too."""


class Edit:
    def __init__(
        self, *, kept: Collection[str] = (), replace: bool = False, refuse: RefuseRepeat | None = None
    ) -> None:
        """A vehicle that is overwritten keeps its `kept` fields. With `replace`, nothing is kept and no other vehicle.

        Without `refuse`, the last of the rows that have the same id or IMEI gets it.
        """
        self.kept = frozenset(() if replace else kept)
        self.replace = replace
        self.refuse = refuse
        self.vehicles = Grouped[Row]()
        self.trackers = Grouped[Row]()
        self.removals = Grouped[tuple[bytes]]()

    def add(self, vehicles: Iterable[v1.RegisteredVehicle]) -> "Edit":
        listed = list(vehicles)
        ids = [each.vehicle_id for each in listed]
        self.add_stored(range(len(ids)), ids, [each.imei for each in listed], list(map(pack, listed)))
        return self

    def add_stored(
        self, lines: Sequence[int], ids: Sequence[str], imeis: Sequence[str | None], values: Sequence[bytes]
    ) -> None:
        """Vehicles that are already in the form in which they are stored."""
        keys = list(map(str.encode, ids))
        trackers = [(imei.encode(), line, key) for imei, line, key in zip(imeis, lines, keys, strict=True) if imei]
        if not (all(keys) and all(map(is_loose, keys)) and all(is_loose(row[0]) for row in trackers)):
            raise InputError("a vehicle id cannot be blank, and neither it nor an IMEI can begin with #")
        check_capacity(self.vehicles.count + len(keys))
        self.vehicles.extend(zip(keys, lines, values, strict=True))
        self.trackers.extend(trackers)

    def remove(self, vehicle_ids: Iterable[str]) -> "Edit":
        """Each must be registered."""
        self.removals.extend((each.encode(errors="backslashreplace"),) for each in vehicle_ids)
        return self
