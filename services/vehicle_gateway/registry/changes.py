"""Changes to the registry. Each takes it as it is and returns it as it should be. Pure."""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass

from aacn import v1
from aacn.errors import InputError

CAPACITY = 20_000_000
MAX_VEHICLES = 200_000
"""The most that are stored loose, or that a whole file is made of or read into in memory."""

Fleet = Mapping[str, v1.RegisteredVehicle]
"""By vehicle id."""


def merged(fleet: Fleet, vehicles: Iterable[v1.RegisteredVehicle], kept: Collection[str] = ()) -> Fleet:
    """Add or overwrite `vehicles`, but for the `kept` fields. An IMEI leaves the vehicle that had it before."""
    result, owners = dict(fleet), imei_owners(fleet)
    for vehicle in vehicles:
        entry = _copy(vehicle)
        if old := result.get(entry.vehicle_id):
            carry_over(old, entry, kept)
        if (owner := owners.get(entry.imei)) and result[owner].imei == entry.imei:
            result[owner] = _copy(result[owner])
            result[owner].imei = ""
        result[entry.vehicle_id] = entry
        if entry.imei:
            owners[entry.imei] = entry.vehicle_id
    check_capacity(len(result))
    return result


def check_capacity(vehicles: int) -> None:
    if vehicles > CAPACITY:
        raise InputError(f"the registry would hold more than its limit of {CAPACITY:,} vehicles")


def not_registered(vehicle_id: str) -> InputError:
    return InputError(f"no vehicle has the id {vehicle_id!r}, so none was removed; see `aacn vehicles list`")


def without(fleet: Fleet, vehicle_ids: Collection[str]) -> Fleet:
    for vehicle_id in vehicle_ids:
        if vehicle_id not in fleet:
            raise not_registered(vehicle_id)
    return {each: fleet[each] for each in fleet.keys() - vehicle_ids}


def imei_owners(fleet: Fleet) -> dict[str, str]:
    return {vehicle.imei: vehicle_id for vehicle_id, vehicle in fleet.items() if vehicle.imei}


@dataclass(frozen=True)
class TrackerMove:
    imei: str
    was: str
    now: str | None
    """None: it is no longer registered, so its calls are refused."""


@dataclass(frozen=True)
class Difference:
    added: list[str]
    changed: list[str]
    removed: list[str]
    trackers: list[TrackerMove]
    total: int


def difference(before: Fleet, after: Fleet) -> Difference:
    owners = imei_owners(after)
    return Difference(
        added=sorted(after.keys() - before.keys()),
        changed=sorted(each for each in after.keys() & before.keys() if after[each] != before[each]),
        removed=sorted(before.keys() - after.keys()),
        trackers=[
            TrackerMove(imei, was, owners.get(imei))
            for imei, was in sorted(imei_owners(before).items())
            if owners.get(imei) != was
        ],
        total=len(after),
    )


def carry_over(old: v1.RegisteredVehicle, new: v1.RegisteredVehicle, names: Collection[str]) -> None:
    for source, target in ((old, new), (old.vehicle, new.vehicle)):
        for field, value in source.ListFields():
            if field.name in names:
                setattr(target, field.name, value)


def _copy(vehicle: v1.RegisteredVehicle) -> v1.RegisteredVehicle:
    copy = v1.RegisteredVehicle()
    copy.CopyFrom(vehicle)
    return copy
