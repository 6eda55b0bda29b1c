"""Which of a crash test's hundreds of channels tell how the vehicle moved."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from aacn.errors import InputError
from aacn.pulse.formats.plausible import largest_change_kmh
from aacn.pulse.formats.recording import AXES, Channel, Options, Recording, listed
from aacn.tables import fold
from aacn.tables.roles import notice

# Sensors on one rigid body agree this well. Beyond it, one of them was in the crush zone or came loose.
_AGREE_KMH = 5.0
_AGREE_SHARE = 0.15


@dataclass(frozen=True)
class Sensor:
    path: Path
    name: str
    vehicle: str
    axis: str | None
    rank: int | None
    """How well its place stands for the occupant compartment, from 0 for the best. None if it does not."""
    unusable: str | None = None
    """Why it can give no delta-V, worded to follow its name."""
    unsuited: str | None = None
    """Why its delta-V is not the vehicle's. A user who names it overrules this."""
    doubt: str | None = None

    def __str__(self) -> str:
        return f"{self.name} ({self.path.suffix[1:]})"

    def is_called(self, name: str) -> bool:
        number = self.path.suffix[1:]
        return fold(name) in (fold(self.name), fold(self.path.name), number, number.lstrip("0"))


Reader = Callable[[Sensor], Channel]


def read_one(sensor: Sensor, read: Reader, options: Options) -> Recording:
    _refuse_other_roles(sensor.path, options)
    named = [role for role in AXES if role in options.columns]
    if len(named) > 1 or not all(sensor.is_called(options.columns[role]) for role in named):
        raise InputError(f"{sensor.path}: it holds only {sensor}; to choose others with --column, name the folder")
    role = named[0] if named else sensor.axis
    if not sensor.unusable and not named and (sensor.unsuited or role is None):
        raise InputError(
            f"{sensor.path}: {sensor.name} {sensor.unsuited or 'is neither longitudinal nor lateral'}. To read it all "
            f"the same, give --column {role or AXES[0]}={sensor.path.suffix[1:] or sensor.path.name}"
        )
    channel = _read(sensor, read)
    assert role is not None
    notice(sensor.path, f"used {sensor.name} as {role}")
    return {role: channel}


def read_test(folder: Path, sensors: Sequence[Sensor], read: Reader, options: Options) -> Recording:
    _refuse_other_roles(folder, options)
    ignored = [_named(folder, sensors, name) for name in options.ignored]
    chosen = {role: _named(folder, sensors, options.columns[role]) for role in AXES if role in options.columns}
    fit = [each for each in sensors if each.axis and each.rank is not None and not (each.unusable or each.unsuited)]
    fit = [each for each in fit if each not in ignored]
    vehicle = options.vehicle or next((each.vehicle for each in chosen.values()), None) or _only_vehicle(folder, fit)
    if stranger := next((each for each in chosen.values() if each.vehicle != vehicle.upper()), None):
        raise InputError(f"{folder}: {stranger} is of vehicle {stranger.vehicle}, not of vehicle {vehicle}")
    fit = [each for each in fit if each.vehicle == vehicle.upper()]
    if not chosen and not any(each.axis in options.axes for each in fit):
        raise InputError(f"{folder}: no accelerometer is on the body of vehicle {vehicle}; {_how_to_name(AXES[0])}")
    recording = {role: _read(sensor, read) for role, sensor in chosen.items()}
    for role in options.axes:
        if role not in chosen and (
            rivals := [each for each in fit if each.axis == role and each not in chosen.values()]
        ):
            chosen[role], recording[role] = _best(folder, role, rivals, read)
    used = ", ".join(f"{sensor.name} ({sensor.path.name}) as {role}" for role, sensor in chosen.items())
    spare = [str(each) for each in fit if each not in chosen.values()]
    others = len(sensors) - len(spare) - len(chosen)
    unused = [f"{listed(spare)}, also on the body"] * bool(spare)
    unused += [f"{others:,} of other places, axes or quantities, or that failed"] * bool(others)
    notice(folder, f"used {used}" + (f". Channels not used: {'; '.join(unused)}" if unused else ""))
    for role in options.axes:
        left = [each for each in sensors if (each.axis, each.vehicle) == (role, vehicle.upper()) and not each.unsuited]
        left = [each for each in left if each.rank is not None or not each.unusable]
        if role not in chosen and (left := [each for each in left if each not in (*ignored, *chosen.values())]):
            why = listed([f"{each} {each.unusable or each.doubt}" for each in left])
            notice(folder, f"the {role} axis is missing, so the delta-V may be larger: {why}")
    return recording


def _refuse_other_roles(path: Path, options: Options) -> None:
    if others := [role for role in options.columns if role not in AXES]:
        raise InputError(f"{path}: --column {others[0]} is for tables; a channel is {' or '.join(AXES)}")


def _read(sensor: Sensor, read: Reader) -> Channel:
    if sensor.unusable:
        raise InputError(f"{sensor.path}: {sensor.name} {sensor.unusable}")
    if sensor.doubt:
        notice(sensor.path, f"{sensor.name} {sensor.doubt}")
    return read(sensor)


def _named(folder: Path, sensors: Sequence[Sensor], name: str) -> Sensor:
    found = [each for each in sensors if each.is_called(name)]
    if len(found) != 1:
        raise InputError(f"{folder}: {len(found) or 'no'} channels are called {name!r}; give its number, such as 001")
    return found[0]


def _only_vehicle(folder: Path, fit: Sequence[Sensor]) -> str:
    vehicles = sorted({each.vehicle for each in fit})
    if not vehicles:
        raise InputError(f"{folder}: no accelerometer is on a vehicle's body; {_how_to_name(AXES[0])}")
    if len(vehicles) > 1:
        raise InputError(f"{folder}: the test has several vehicles; give --vehicle {' or --vehicle '.join(vehicles)}")
    return vehicles[0]


def _best(folder: Path, role: str, rivals: Sequence[Sensor], read: Reader) -> tuple[Sensor, Channel]:
    """The first of the best placed, unless the others contradict it. A second sensor is the only check there is."""
    ranked = sorted(rivals, key=lambda each: (bool(each.doubt), each.rank))
    best = [each for each in ranked if (bool(each.doubt), each.rank) == (bool(ranked[0].doubt), ranked[0].rank)]
    channel = _read(best[0], read)
    witnesses = best[1:] or [each for each in ranked[1:] if not each.doubt]
    size_kmh = largest_change_kmh(channel)
    others_kmh = [largest_change_kmh(read(each)) for each in witnesses]
    agree = [abs(other - size_kmh) <= max(_AGREE_KMH, _AGREE_SHARE * abs(size_kmh)) for other in others_kmh]
    sizes = zip([best[0], *witnesses], [size_kmh, *others_kmh], strict=True)
    dispute = f"the {role} sensors disagree: {listed([f'{each} {size:+.0f} km/h' for each, size in sizes])}"
    # One that agrees is enough: the struck side of a vehicle always reads high.
    if witnesses and not any(agree):
        raise InputError(f"{folder}: {dispute}; {_how_to_name(role)}")
    if not all(agree):
        notice(folder, f"{dispute}. The first was used, since another bears it out")
    return best[0], channel


def _how_to_name(role: str) -> str:
    return f"choose a channel with --column {role}=NUMBER"
