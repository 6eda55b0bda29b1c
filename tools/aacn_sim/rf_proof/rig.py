"""A log detector and its logger: from what is on the air to volts, and the ways in which that breaks."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from aacn_sim.detector import Floats
from aacn_sim.rf_proof.air import Bursts


class Response(NamedTuple):
    slope_mv_db: float
    intercept_dbm: float
    floor_dbm: float
    ceiling_dbm: float


DETECTORS = {
    "AD8317": Response(-22, 15, -58, -3),
    "AD8318": Response(-24.5, 20, -62, -2),
    "ADL5513": Response(21, -88, -70, 8),
}
FAULTS = ("loses power", "browns out", "freezes", "loses its antenna", "floor steps up")
SAMPLING_HZ, HOLDING_HZ = (10, 25, 100, 250, 1000, 2000, 2000, 2000, 2500, 10_000), (10, 10, 20, 50, 100, 100, 1000)


@dataclass(frozen=True)
class Rig:
    detector: str
    rate_hz: float
    holds_peaks: bool
    ambient_dbm: float
    noise_db: float
    slope_error: float
    clock_error: float

    @classmethod
    def drawn(cls, rng: Generator) -> "Rig":
        detector, holds_peaks = str(rng.choice(list(DETECTORS))), bool(rng.random() < 0.5)
        return cls(
            detector,
            float(rng.choice(HOLDING_HZ if holds_peaks else SAMPLING_HZ)),
            holds_peaks,
            ambient_dbm=DETECTORS[detector].floor_dbm + rng.uniform(5, 12),
            noise_db=rng.uniform(0.2, 1.5),
            slope_error=rng.uniform(-0.05, 0.05),
            clock_error=rng.uniform(-50e-6, 50e-6),
        )

    def record(
        self, duration_s: float, sent: Sequence[Bursts], rng: Generator, fault: str = "", fault_s: float = 0
    ) -> tuple[Floats, Floats]:
        """Times and volts. The levels of `sent` are over the ambient power."""
        response, time_s = DETECTORS[self.detector], np.arange(int(duration_s * self.rate_hz)) / self.rate_hz
        broken = time_s >= fault_s
        power = 10 ** (rng.uniform(-0.015, 0.015) * time_s / 10)  # the ambient drifts
        if fault == "floor steps up":
            power[broken] *= 10 ** (rng.uniform(6, 25) / 10)
        for bursts in sent:
            power += self._caught(bursts, len(time_s))
        dbm = self.ambient_dbm + 10 * np.log10(power)
        if fault == "loses its antenna":
            dbm[broken] = response.floor_dbm
        dbm = np.minimum(dbm + self.noise_db * rng.standard_normal(len(dbm)), response.ceiling_dbm)
        volts = (dbm - response.intercept_dbm) * response.slope_mv_db * (1 + self.slope_error) / 1000
        if fault == "freezes":
            volts[broken] = volts[broken][0]
        elif fault in ("loses power", "browns out"):
            dead = broken & (time_s < fault_s + (rng.uniform(3, 50) if fault == "browns out" else duration_s))
            volts[dead] = np.abs(rng.normal(0, 0.003, np.count_nonzero(dead)))
        return time_s, np.round(volts, 3)

    def _caught(self, bursts: Bursts, count: int) -> Floats:
        """A sample sees a burst that is on at its instant or, if peaks are held, at any time since the one before."""
        rate_hz, power = self.rate_hz * (1 + self.clock_error), np.zeros(count)
        first = np.ceil(bursts.start_s * rate_hz).astype(int)
        samples = np.ceil((bursts.start_s + bursts.length_s) * rate_hz).astype(int) + self.holds_peaks - first
        index = np.repeat(first - np.cumsum(samples) + samples, samples) + np.arange(samples.sum())
        recorded = (index >= 0) & (index < count)
        np.maximum.at(power, index[recorded], np.repeat(10 ** (bursts.level_db / 10), samples)[recorded])
        return power
