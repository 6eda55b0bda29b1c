"""What truly happened, and what the vehicle says of it."""

from dataclasses import dataclass, field

from aacn import v1

VEHICLE_ID = "vehicle-7"
HIGH, LOW, UNKNOWN = v1.SEVERITY_HIGH, v1.SEVERITY_LOW, v1.SEVERITY_UNKNOWN
MANUAL, AUTOMATIC = v1.TRIGGER_MANUAL, v1.TRIGGER_AIRBAG
YEAR_2003 = 1_041_379_200
NO_POSITIONS = [None, {"latitude": 0, "longitude": 0}, {"latitude": 91, "longitude": -100}]


@dataclass(eq=False)
class Crash:
    """Each lies hours and a hundred kilometres from the others."""

    number: int
    event_id: str
    test: bool
    clock: str
    """"right", "reset" (at each reboot, to the same time) or "missing"."""
    time_s: int | None
    reuses_id: bool
    reports: list["Report"] = field(default_factory=list, repr=False)

    @property
    def mark(self):
        """The PSAP gets no event id, so the vehicle's model tells which crash it has heard of."""
        return f"crash {self.number}"


@dataclass(eq=False)
class Report:
    crash: Crash
    sequence: int
    direct: bool
    verdict: int
    trigger: int
    located: bool
    test: bool
    stored: bool = False

    @property
    def latitude(self):
        return 30 + self.crash.number + self.sequence / 10_000 if self.located else None

    def payload(self):
        no_position = NO_POSITIONS[(self.crash.number + self.sequence) % len(NO_POSITIONS)]
        report = v1.CrashReport(
            event_id=self.crash.event_id,
            sequence=self.sequence,
            test=self.test,
            time=None if self.crash.time_s is None else {"seconds": self.crash.time_s},
            location={"latitude": self.latitude, "longitude": -100} if self.located else no_position,
            vehicle={"type": v1.VEHICLE_TYPE_CAR, "model": self.crash.mark},
            trigger=self.trigger,
        )
        if self.verdict != UNKNOWN and self.direct:
            report.severity = self.verdict
        elif self.verdict != UNKNOWN:
            delta_v = {"longitudinal_kmh": -80 if self.verdict == HIGH else -8, "lateral_kmh": 0}
            driver = {"seat": v1.SEAT_DRIVER, "belted": True}
            report.crash.CopyFrom(v1.Crash(delta_v=delta_v, multi_event=False, rollover=False, occupants=[driver]))
        return report.SerializeToString()
