"""What a running unit logs about its own inputs, since a unit that hears nothing looks like one that has no crash."""

from contextlib import suppress

import structlog

from aacn_vehicle.nmea import OTHER_SENTENCES
from aacn_vehicle.senses import Senses
from aacn_vehicle.signals import UNAVAILABLE, UNMAPPED

logger = structlog.get_logger()

PATIENCE_S = 10
REPEAT_S = 3600
NO_TRIGGER = "no signal that can make a call has decoded, so a crash may go unnoticed"


class Lookout:
    def __init__(self, senses: Senses, began_s: float) -> None:
        self._senses = senses
        self._due_s = began_s + PATIENCE_S
        self._said: set[str] = set()

    def look(self, now_s: float) -> None:
        """Name each new kind of trouble at once, and sum up now and then."""
        with suppress(OSError):  # The log may be on a failing disk.
            for cause in self._senses.passed_over.keys() - self._said:
                self._said.add(cause)
                if cause not in (UNMAPPED, OTHER_SENTENCES) and not cause.endswith(UNAVAILABLE):
                    logger.warning("passing_over", what=cause)
            for match in set(self._senses.decoder.masked.values()) - self._said:
                self._said.add(match)
                logger.info("id_matched_under_mask", match=match)
        if now_s >= self._due_s:
            self._due_s = now_s + REPEAT_S
            self.sum_up()

    def sum_up(self) -> None:
        senses = self._senses
        with suppress(OSError):
            if passed_over := senses.passed_over:
                logger.info("passed_over", counts=dict(passed_over))
            if not senses.trigger_decoded:
                remedy = "run aacn vehicle --check with the same bus, DBC and map"
                logger.warning("no_trigger_signal", cause=NO_TRIGGER, frames=senses.frames, remedy=remedy)
