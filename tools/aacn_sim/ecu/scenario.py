"""Scenario files: who sits in which vehicle, where it is, and what hits it."""

import tomllib
import unicodedata
from collections.abc import Iterable
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError, model_validator

from aacn import v1
from aacn.errors import InputError
from aacn.files.text import read_text

BUILT_IN = Path(__file__).with_name("scenarios")
MAX_BYTES = 2**20
MAX_SECONDS = 60


def _one_of(enum_names: Iterable[str], prefix: str, *, but: Iterable[str] = ()) -> AfterValidator:
    words = [name.removeprefix(prefix).lower() for name in enum_names]
    words = [word for word in words if word not in ("unspecified", *but)]

    def check(word: str) -> str:
        if word not in words:
            raise ValueError(f"must be one of {', '.join(words)}")
        return word

    return AfterValidator(check)


def _one_line(text: str) -> str:
    line = " ".join(text.split())
    if any(unicodedata.category(character) == "Cc" for character in line):
        raise ValueError("holds a character that cannot be printed")
    return line


Name = Annotated[str, Field(max_length=64), AfterValidator(_one_line)]
Seconds = Annotated[float, Field(ge=0, le=MAX_SECONDS)]
DeltaV = Annotated[float, Field(ge=-150, le=150)]


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, allow_inf_nan=False)


class Vehicle(_Section):
    type: Annotated[str, _one_of(v1.VehicleType.keys(), "VEHICLE_TYPE_")] = "car"
    make: Name = ""
    model: Name = ""
    color: Name = ""

    def message(self) -> v1.Vehicle:
        body = v1.VehicleType.Value(f"VEHICLE_TYPE_{self.type.upper()}")
        return v1.Vehicle(type=body, make=self.make, model=self.model, color=self.color)


class Position(_Section):
    latitude: float = Field(ge=-90, le=90)
    longitude: float = Field(ge=-180, le=180)
    accuracy_m: float = Field(default=5, gt=0, le=200)


class Occupant(_Section):
    seat: Annotated[str, _one_of(v1.Seat.keys(), "SEAT_", but=["front_middle", "other"])]
    belted: bool
    age: int | None = Field(default=None, ge=0, le=120)


class Impact(_Section):
    """Part 563's signs: a hit on the front is negative, a hit on the left positive."""

    at_s: Seconds = 0
    duration_ms: float = Field(default=100, ge=20, le=300)
    longitudinal_kmh: DeltaV = 0
    lateral_kmh: DeltaV = 0


class Roll(_Section):
    at_s: Seconds = 0
    duration_s: float = Field(ge=0.2, le=10)
    degrees: float = Field(ge=-1440, le=1440)


class Barrier(_Section):
    """What a laboratory knows of the test. It does not shape the pulse."""

    speed_kmh: float = Field(gt=0, le=200)
    moving: bool = False


class Scenario(_Section):
    """Times count from the scenario's start. Without a position, the receiver has no fix."""

    title: Name
    story: Annotated[str, Field(max_length=500), AfterValidator(_one_line)] = ""
    vehicle: Vehicle = Vehicle()
    position: Position | None = None
    occupants: list[Occupant] = Field(default=[], max_length=5)
    impacts: list[Impact] = Field(default=[], max_length=10)
    barrier: Barrier | None = None
    roll: Roll | None = None
    sos_at_s: Seconds | None = None
    no_coverage_s: Seconds = 0

    @model_validator(mode="after")
    def _one_occupant_a_seat(self) -> Self:
        if len({occupant.seat for occupant in self.occupants}) < len(self.occupants):
            raise ValueError("two occupants have the same seat")
        return self


def built_in_names() -> list[str]:
    return sorted(path.stem for path in BUILT_IN.glob("*.toml"))


def load_scenario(name_or_path: str | Path) -> Scenario:
    """A built-in scenario by its name, or else a file of at most 1 MiB."""
    names = built_in_names()
    path = BUILT_IN / f"{name_or_path}.toml" if name_or_path in names else Path(name_or_path)
    try:
        text = read_text(path, max_bytes=MAX_BYTES)
    except InputError as error:
        if path.suffix:
            raise
        raise InputError(f"{error}. The built-in scenarios are {', '.join(names)}") from None
    return parse_scenario(text, str(path))


def parse_scenario(text: str, source: str) -> Scenario:
    try:
        return Scenario.model_validate(tomllib.loads(text))
    except ValidationError as error:
        # A misspelt key explains the missing one.
        flaw = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        key = ".".join(str(part + 1) if isinstance(part, int) else repr(part)[1:-1] for part in flaw["loc"])
        cause = "no such key" if flaw["type"] == "extra_forbidden" else flaw["msg"].removeprefix("Value error, ")
        raise InputError(": ".join(filter(None, (source, key, cause)))) from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{source}: this is not TOML: {error}") from None
