"""NHTSA's ASCII export: a file of bare numbers for each channel, and an EV5 index that says what they measure."""

import re
from dataclasses import replace
from functools import partial
from pathlib import Path

from aacn.errors import InputError
from aacn.pulse.formats import table, units
from aacn.pulse.formats.recording import LATERAL, LONGITUDINAL, Channel, Options, Recording, listed
from aacn.pulse.formats.sensors import Sensor, read_one, read_test
from aacn.pulse.formats.text import numbered_lines
from aacn.tables.roles import notice

_AXES = {"X": LONGITUDINAL, "Y": LATERAL}
_NO_SEAT = ("NA", "OT", "UN", "")
# Best first: the centre of gravity, the rear floor and sills, which seldom crush, then the front ones.
_BODY = (("VECG",), ("FLLR", "FLRR", "DSLR", "DSRR"), ("FLLF", "FLRF", "DSLF", "DSRF"))
_RANKS = {place: rank for rank, places in enumerate(_BODY) for place in places}
_KINDS = {
    "AD": "an angle",
    "AV": "an angular velocity",
    "DS": "a displacement",
    "ET": "an event signal",
    "LC": "a force or moment",
}
_UNITS = {"MM": "millimetres", "NWT": "newtons", "NWM": "newton metres", "DPS": "degrees a second", "DEG": "degrees"}
_FAILED = {"CF": "failed", "NO": "holds no data", "MN": "is meaningless"}
# Of an instrumentation record's fields, those up to the unit are needed.
_LEAST_FIELDS = 8
_STATUS_FIELD = 17

_Index = dict[Sensor, str]
"""Each channel with its unit."""


def index_of(path: Path) -> Path | None:
    """The EV5 that `path` is, holds, or is a channel of."""
    if path.suffix.lower() == ".ev5":
        return path
    if path.is_dir():
        found = sorted(path.glob("*.[Ee][Vv]5"))
        if len(found) > 1:
            raise InputError(f"{path}: holds several tests; name one of {listed([each.name for each in found])}")
        return found[0] if found else None
    if not re.fullmatch(r"\.[0-9]{3,4}", path.suffix):
        return None
    beside = path.parent.glob("*.[Ee][Vv]5")
    return next((each for each in beside if each.stem.casefold() == path.stem.casefold()), None)


def read(path: Path, index_path: Path, options: Options) -> Recording:
    """A channel, or the best of a whole test."""
    whole = path == index_path or path.is_dir()
    index = _read_index(index_path, index_path if whole else path)
    reader = partial(_read_channel, index, options)
    present = [each for each in index if each.path.exists()]
    if whole:
        return read_test(path, present, reader, options)
    sensor = next((each for each in index if int(each.path.suffix[1:]) == int(path.suffix[1:])), None)
    if sensor is None:
        raise InputError(
            f"{path}: {index_path.name} lists no channel {path.suffix[1:]}, so what it measures is unknown"
        )
    recording = read_one(sensor, reader, options)
    place = sensor.name.split()[0]
    for other in present if LATERAL in options.axes and LONGITUDINAL in recording else ():
        if (other.vehicle, other.name.split()[0], other.axis, other.unusable) == (sensor.vehicle, place, LATERAL, None):
            notice(path, f"not used: {other.name}, at the same place. Add it with --lateral {other.path}")
    return recording


def _read_index(path: Path, sibling: Path) -> _Index:
    index: _Index = {}
    listing = False
    for number, line in numbered_lines(path, None):
        if line.startswith("--"):
            listing = "INSTRUMENTATION" in line.upper()
        elif listing and not line.startswith("#"):
            fields = [field.strip().upper() for field in line.split("|")]
            if len(fields) < _LEAST_FIELDS or not re.fullmatch("[0-9]{1,4}", fields[1]):
                raise InputError(f"{path}: line {number}: not a channel's record, such as 1|93|AC|NA|VECG|XG|SEC|G'S")
            index[_sensor(fields, sibling.with_suffix(f".{int(fields[1]):03}"), path.name)] = fields[7]
    if not index:
        raise InputError(f"{path}: lists no channels under INSTRUMENTATION")
    return index


def _sensor(fields: list[str], path: Path, index_name: str) -> Sensor:
    vehicle, _, kind, seat, place, axis, time_unit, unit = fields[:_LEAST_FIELDS]
    status = fields[_STATUS_FIELD] if len(fields) > _STATUS_FIELD else ""
    unusable = unsuited = doubt = None
    if kind != "AC" or units.named(unit, units.ACCELERATION) is None:
        what = f"{_KINDS.get(kind, f'of type {kind}')} in {_UNITS.get(unit, unit)}"
        unusable = f"is no acceleration: {index_name} says that it is {what}"
    elif units.named(time_unit, units.TIME) != "s":
        unusable = f"is not against seconds: {index_name} says {time_unit}"
    elif status in _FAILED:
        unusable = f"{_FAILED[status]}, says {index_name} (status {status})"
    if vehicle == "0":
        unsuited = "is on the barrier, not on a vehicle"
    elif seat not in _NO_SEAT and place not in _RANKS:
        unsuited = f"belongs to the occupant of seat {seat}, not to the vehicle's body"
    elif status == "QD":
        doubt = f"is questionable, says {index_name}"
    elif place not in _RANKS:
        doubt = "is not at the centre of gravity, on the floor or on a sill; a part may move unlike the vehicle"
    name = f"{place or 'NA'} {axis}"
    return Sensor(path, name, vehicle, _AXES.get(axis[:1]), _RANKS.get(place), unusable, unsuited, doubt)


def _read_channel(index: _Index, options: Options, sensor: Sensor) -> Channel:
    unit = units.named(index[sensor], units.ACCELERATION)
    for flag, given, stated in (("--unit", options.unit, unit), ("--time-unit", options.time_unit, "s")):
        if given not in (None, stated):
            raise InputError(f"{sensor.path}: its EV5 says {stated}, but {flag} says {given}")
    channel = table.read_bare(sensor.path, replace(options, unit=unit, time_unit="s"))
    return replace(channel, y_positive="right", vehicle=sensor.vehicle)
