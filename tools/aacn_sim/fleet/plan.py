"""Who crashes when, and how. Pure and seeded. The plan is open-loop: nothing in it waits for the stack."""

from collections.abc import Sequence
from dataclasses import dataclass
from random import Random

from aacn import v1
from aacn.errors import InputError
from aacn_sim.fleet.mix import typical_crash

MAX_CRASHES = 2_000_000
PILE_UP_S = 2
MAX_OUT_OF_COVERAGE_S = 8
_WRONG_BY_S = (-23 * 365 * 86_400, 86_400)


@dataclass(frozen=True)
class Load:
    vehicles: int
    per_second: float
    duration_s: float
    seed: int = 0
    pile_up: int = 0
    """How many vehicles crash at one place, half way through."""
    storm: bool = False
    """Half way through, every connection drops at once."""
    duplicates: float = 0
    poor_coverage: float = 0
    bad_clocks: float = 0


@dataclass(frozen=True, slots=True)
class Planned:
    number: int
    due_s: float
    vehicle: int
    report: bytes
    copies: int
    offline_s: float
    clock_error_s: float


def plan(load: Load, run: str, cases: Sequence[v1.CrashReport] = ()) -> list[Planned]:
    """In order of time. `run` makes the event ids unique, so that a second run is not taken for duplicates."""
    if load.per_second * load.duration_s + load.pile_up > MAX_CRASHES:
        raise InputError(f"a run has at most {MAX_CRASHES:,} crashes; lower --rate or --duration")
    if load.pile_up > load.vehicles:
        raise InputError("--pile-up cannot be more than --vehicles")
    random = Random(load.seed)

    def anywhere() -> tuple[float, float]:
        return random.uniform(45.7, 48.9), random.uniform(-123.5, -117.1)

    # A Poisson process, given its count.
    count, scene = max(1, round(load.per_second * load.duration_s)), anywhere()
    crashes = [(random.uniform(0, load.duration_s), random.randrange(load.vehicles), anywhere()) for _ in range(count)]
    for vehicle in random.sample(range(load.vehicles), load.pile_up):
        place = scene[0] + random.gauss(0, 0.0005), scene[1]
        crashes.append((load.duration_s / 2 + random.uniform(0, PILE_UP_S), vehicle, place))

    planned = []
    for number, (due_s, vehicle, (latitude, longitude)) in enumerate(sorted(crashes)):
        event_id = f"{run}-{number}"
        report = v1.CrashReport()
        report.CopyFrom(random.choice(cases) if cases else typical_crash(random))
        # A PSAP learns no id of ours. The model name lets us know the call there without trusting the stack's word.
        report.MergeFrom(
            v1.CrashReport(
                event_id=event_id,
                sequence=1,
                test=True,
                location=v1.Location(latitude=round(latitude, 5), longitude=round(longitude, 5), accuracy_m=8),
                vehicle=v1.Vehicle(make="aacn fleet", model=event_id, color="grey"),
            )
        )
        copies = 2 if random.random() < load.duplicates else 1
        offline_s = random.uniform(1, MAX_OUT_OF_COVERAGE_S) if random.random() < load.poor_coverage else 0
        clock_error_s = random.choice(_WRONG_BY_S) if random.random() < load.bad_clocks else 0
        planned.append(Planned(number, due_s, vehicle, report.SerializeToString(), copies, offline_s, clock_error_s))
    return planned
