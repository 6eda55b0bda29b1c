"""Each sample, with what it is and a command that takes it."""

from dataclasses import dataclass
from importlib.resources import files

from aacn_sim.samples import cases, devices, pulses, rf_traces


@dataclass(frozen=True)
class Sample:
    about: str
    command: str
    """To run in the samples' folder."""
    files: dict[str, str]
    """The text of each, by its path in that folder."""


def all_samples() -> list[Sample]:
    return [
        Sample("Crashes to score or replay", "aacn score crashes.csv", {"crashes.csv": cases.crashes()}),
        Sample("Settings", "aacn score crashes.csv --config aacn.toml", _written("aacn.toml")),
        Sample("An injury model", "aacn score crashes.csv --model mine.json", _written("mine.json")),
        Sample("Crashes with outcomes", "aacn study evaluate cases.csv", {"cases.csv": cases.labelled_cases()}),
        Sample("Scores of injuries", "aacn study target-injuries scores.csv", {"scores.csv": cases.injury_scores()}),
        Sample(
            "Outcomes; put in your own incidents' ids",
            "aacn outcomes import from_hospital.csv",
            _written("from_hospital.csv"),
        ),
        Sample("An accelerometer's trace", "aacn pulse pulse.csv", {"pulse.csv": pulses.table()}),
        Sample("One that clips", "aacn pulse logger.csv --range-g 16", {"logger.csv": pulses.table(range_g=16)}),
        Sample("One in NHTSA's format", "aacn pulse v00001.001", pulses.nhtsa_test("v00001")),
        Sample("An ISO-MME test of two vehicles", "aacn pulse T0417 --vehicle 2", pulses.iso_mme_test("T0417")),
        Sample("An RF trace of a vehicle that calls", "aacn rf assess trace.csv", {"trace.csv": rf_traces.in_dbm()}),
        Sample(
            "The rest of that crash test",
            "aacn rf assess trace.csv --plan plan.toml --pretest pretest.csv --received provider.json",
            {"pretest.csv": rf_traces.pretest(), **_written("plan.toml", "provider.json")},
        ),
        Sample(
            "The same call, in volts",
            "aacn rf assess volts.csv --slope -22 --trigger-at 29.89",
            {"volts.csv": rf_traces.in_volts()},
        ),
        Sample("A vehicle that fails", "aacn rf assess silent.csv", {"silent.csv": rf_traces.in_dbm(calls=False)}),
        Sample("A vehicle's call", "aacn decode report crash.json", _written("crash.json")),
        Sample("An alarm from Traccar", "aacn decode traccar event.json", _written("event.json")),
        Sample(
            "A Teltonika tracker's crash",
            f'aacn decode teltonika "$(cat teltonika.hex)" --rate {devices.TRACKER_HZ}',
            {"teltonika.hex": devices.teltonika_hex()},
        ),
        Sample(
            "A crash on a CAN bus",
            "aacn vehicle car.log --dbc car.dbc --map car.toml --check",
            {"car.log": devices.can_log(), **_written("car.dbc", "car.toml")},
        ),
        Sample("A scenario to simulate", "aacn simulate mine.toml", _written("mine.toml")),
        Sample("Vehicles for the registry", "aacn vehicles import fleet.csv", _written("fleet.csv")),
        Sample("A directory of PSAPs", "aacn psap check psaps.geojson", _written("psaps.geojson")),
    ]


def _written(*names: str) -> dict[str, str]:
    return {name: (files(__package__) / "written" / name).read_text(encoding="utf-8") for name in names}
