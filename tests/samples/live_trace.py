"""100 s at 20 Hz: an impact at 20 s, and a call from 25 to 70 s."""

import numpy as np

from aacn import v1

TIME_S = np.arange(2000) / 20
POWER_DBM = np.where((TIME_S >= 25) & (TIME_S < 70), -24, -50) + np.random.default_rng(1).normal(0, 0.5, len(TIME_S))


def call_chunks(count=10, test_id="T1", take="first"):
    return [
        v1.TraceChunk(
            test_id=test_id,
            take=take,
            index=index,
            last=index == count - 1,
            time_s=TIME_S[part],
            bands=[v1.BandSamples(name="850 MHz", power_db=POWER_DBM[part], in_dbm=True)],
            trigger_at_s=20,
        )
        for index, part in enumerate(np.array_split(np.arange(len(TIME_S)), count))
    ]


def call_csv():
    rows = (f"{time_s:.2f},{power_dbm:.2f}\n" for time_s, power_dbm in zip(TIME_S, POWER_DBM, strict=True))
    return ("time (s),850 MHz (dBm)\n" + "".join(rows)).encode()
