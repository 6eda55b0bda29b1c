"""An RF detector's traces from a logger that holds peaks. The times and levels follow DOT HS 812 729, figure 6."""

from collections.abc import Iterator
from random import Random

from aacn_sim.samples.csv_text import csv_text

RATE_HZ = 100
RECORDING_S, TRIGGER_S = 120, 29.89
CALL_S = (35.09, 86.29)
NO_CALL = (0, 0)
BACKGROUND_DBM, CALL_DBM = -50, -24
# Those of an AD8317.
SLOPE_V_PER_DB, INTERCEPT_DBM = -0.022, 15


def in_dbm(*, calls: bool = True) -> str:
    readings = _readings(RECORDING_S, CALL_S if calls else NO_CALL)
    return csv_text(
        [{"Time (s)": at_s, "850 MHz (dBm)": dbm, "Trigger (V)": 5 * (at_s >= TRIGGER_S)} for at_s, dbm in readings]
    )


def in_volts() -> str:
    return csv_text(
        [
            {"Time (s)": at_s, "Detector (V)": round((dbm - INTERCEPT_DBM) * SLOPE_V_PER_DB, 4)}
            for at_s, dbm in _readings(RECORDING_S, CALL_S)
        ]
    )


def pretest() -> str:
    return csv_text([{"Time (s)": at_s, "850 MHz (dBm)": dbm} for at_s, dbm in _readings(35, (10, 25))])


def _readings(duration_s: int, call_s: tuple[float, float]) -> Iterator[tuple[float, float]]:
    noise = Random(duration_s)
    for step in range(duration_s * RATE_HZ):
        at_s = step / RATE_HZ
        level_dbm = CALL_DBM if call_s[0] <= at_s < call_s[1] else BACKGROUND_DBM
        yield at_s, round(noise.gauss(level_dbm, 0.5), 1)
