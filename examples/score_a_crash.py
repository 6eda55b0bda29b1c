"""Score a crash with no stack at all."""

from aacn import v1
from aacn.injury import triage

crash = v1.Crash(
    delta_v=v1.DeltaV(longitudinal_kmh=-55, lateral_kmh=10),
    occupants=[v1.Occupant(seat=v1.SEAT_DRIVER, belted=True)],
)
score = triage(v1.CrashReport(crash=crash))
print(v1.Severity.Name(score.severity), *score.reasons, sep="\n")
