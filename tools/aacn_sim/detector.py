"""An RF power detector beside a vehicle's antenna, and the logger behind it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import IO

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]

GSM_FRAME_S, GSM_SLOTS = 0.004615, 8
TRIGGER_VOLTS = 5


@dataclass(frozen=True)
class Transmission:
    start_s: float
    end_s: float
    power_dbm: float = -24
    """The defaults of this and of the background are those of DOT HS 812 729, figure 6."""
    bursts: bool = False
    """As GSM sends: in one slot of each frame."""


@dataclass(frozen=True)
class Detector:
    rate_hz: float = 1000
    background_dbm: float = -50
    noise_db: float = 0.5
    seed: int = 0

    def record(
        self, duration_s: float, bands: Mapping[str, Sequence[Transmission]], trigger_s: float | None
    ) -> dict[str, Floats]:
        """The logger's columns, by title."""
        time_s, noise = np.arange(round(duration_s * self.rate_hz)) / self.rate_hz, np.random.default_rng(self.seed)
        columns = {"Time (s)": time_s}
        for name, transmissions in bands.items():
            power_dbm = np.full(len(time_s), float(self.background_dbm))
            for each in transmissions:
                sending = (time_s >= each.start_s) & (time_s < each.end_s)
                if each.bursts:
                    sending &= (time_s - each.start_s) % GSM_FRAME_S < GSM_FRAME_S / GSM_SLOTS
                power_dbm[sending] = each.power_dbm
            columns[f"{name} (dBm)"] = power_dbm + noise.normal(0, self.noise_db, len(time_s))
        if trigger_s is not None:
            columns["Trigger (V)"] = TRIGGER_VOLTS * (time_s >= trigger_s) + noise.normal(0, 0.01, len(time_s))
        return columns


def write_csv(file: IO[bytes], columns: Mapping[str, Floats]) -> None:
    np.savetxt(file, np.column_stack(list(columns.values())), "%.4f", ",", header=",".join(columns), comments="")
