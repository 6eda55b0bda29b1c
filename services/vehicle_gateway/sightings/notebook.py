"""Where every way into the gateway notes what a device sent. All of it is in memory, and bounded."""

import time
from dataclasses import dataclass, field
from enum import StrEnum
from itertools import islice
from typing import NamedTuple

from prometheus_client import Counter

from aacn import v1

MAX_LIVE = 250
"""Sightings between two broadcasts: so many of vehicles, and as many again of strangers."""
MAX_HEARD = 50_000
MAX_ALARMED = 1_000
MAX_NAME, MAX_TEXT = 128, 200

SIGHTINGS = Counter("aacn_sightings", "What devices sent, by what was made of it.", ["outcome"])
UNSAVED = Counter("aacn_sightings_unsaved", "Sightings that there was no room to remember.", ["kind"])


class Outcome(StrEnum):
    CALL = "call"
    TRACKING = "tracking"
    """An ordinary sign of life: a position, a heartbeat, a sign-in."""
    PASSED_OVER = "passed_over"
    REFUSED = "refused"
    ALARM = "alarm"
    """An alarm input that the registry does not call a button. Nobody is called, and the operator is shown it."""


_COUNTERS = {outcome: SIGHTINGS.labels(outcome) for outcome in Outcome}


class Sighting(NamedTuple):
    time_s: float
    way: str
    sent: str
    outcome: Outcome
    vehicle_id: str
    imei: str
    detail: str


@dataclass(slots=True)
class Live:
    of_vehicles: list[Sighting] = field(default_factory=list)
    of_strangers: list[Sighting] = field(default_factory=list)
    missed: int = 0


class Sightings:
    """One that nothing empties fills up and stays so, which makes it a safe default."""

    def __init__(self) -> None:
        self.live = Live()
        self._heard: dict[str, Sighting] = {}
        self._alarms: dict[str, tuple[Sighting, int]] = {}

    def note(
        self, way: str, sent: str, outcome: Outcome, *, vehicle_id: str = "", imei: str = "", detail: str = ""
    ) -> None:
        """Note that a device sent something. This neither waits nor fails.

        `way` is the kind of device ("teltonika"), `sent` a few words ("Codec 8, 3 records") and `detail` the reason for
        the outcome, or the remedy. Neither may hold a position. A stranger has no `vehicle_id`, and `imei` is whatever
        it called itself.
        """
        vehicle_id = vehicle_id[:MAX_NAME]
        seen = Sighting(time.time(), way, sent[:MAX_TEXT], outcome, vehicle_id, imei[:MAX_NAME], detail[:MAX_TEXT])
        _COUNTERS[outcome].inc()
        waiting = self.live.of_vehicles if vehicle_id else self.live.of_strangers
        if len(waiting) < MAX_LIVE:
            waiting.append(seen)
        else:
            self.live.missed += 1
        if vehicle_id:
            self._remember(seen)
            if outcome is Outcome.ALARM:
                self._count_alarm(seen)

    def note_call(self, way: str, sent: str, crash: v1.ReportedCrash, *, vehicle_id: str, imei: str = "") -> None:
        """Note a call that has been stored."""
        detail = f"{'test' if crash.report.test else 'live'}, incident {crash.incident_id}"
        if crash.flaws:
            detail += f"; flawed: {', '.join(sorted({flaw.field for flaw in crash.flaws}))}"
        self.note(way, sent, Outcome.CALL, vehicle_id=vehicle_id, imei=imei, detail=detail)

    def take_unsaved(self, limit: int) -> tuple[list[Sighting], list[tuple[Sighting, int]]]:
        """The latest of the vehicles that have waited longest, and each alarmed one's latest alarm with their count."""
        heard = [self._heard.pop(vehicle_id) for vehicle_id in list(islice(self._heard, limit))]
        alarms, self._alarms = self._alarms, {}
        return heard, list(alarms.values())

    def _remember(self, seen: Sighting) -> None:
        if len(self._heard) < MAX_HEARD or seen.vehicle_id in self._heard:
            self._heard[seen.vehicle_id] = seen
        else:
            UNSAVED.labels("heard").inc()

    def _count_alarm(self, seen: Sighting) -> None:
        _, count = self._alarms.get(seen.vehicle_id, (seen, 0))
        if count or len(self._alarms) < MAX_ALARMED:
            self._alarms[seen.vehicle_id] = seen, count + 1
        else:
            UNSAVED.labels("alarm").inc()


def encodable(text: str) -> str:
    """JSON can hold half a surrogate pair, which UTF-8 cannot."""
    return text.encode(errors="replace").decode()
