"""What the user says where a file does not."""

import math
from dataclasses import dataclass

from aacn.errors import InputError
from aacn.tables import fold, numbers
from rf_monitor.reading import units

SLOPES_MV_DB = {"AD8317": -22.0, "AD8318": -24.5, "ADL5513": 21.0}
"""Typical, from the makers' data sheets. Boards differ."""


@dataclass(frozen=True)
class ReadOptions:
    slope_mv_db: float | None = None
    intercept_dbm: float | None = None
    ceiling_dbm: float | None = None
    detector: str | None = None
    unit: str | None = None
    time_unit: str | None = None
    rate_hz: float | None = None
    trigger_column: str | None = None
    bands: tuple[str, ...] = ()
    encoding: str | None = None
    decimal: str | None = None
    logger: str | None = None
    cellular: tuple[str, ...] = ()
    wifi: tuple[str, ...] = ()
    ignore: tuple[str, ...] = ()
    time_column: str | None = None

    def __post_init__(self) -> None:
        numbers.check_mark(self.decimal)
        if self.logger not in (None, "peak", "sample"):
            raise InputError(f"--logger must be peak or sample, not {self.logger!r}")
        if both := set(self.cellular) & {*self.wifi, *self.ignore}:
            raise InputError(f"{min(both)!r} cannot be given to --cellular and also to --wifi or --ignore")
        if self.slope_mv_db is not None and not 1 <= abs(self.slope_mv_db) <= 1000:
            raise InputError(
                f"--slope is in mV per dB, such as -22, with a size of 1 to 1000; not {self.slope_mv_db:g}"
            )
        for flag, dbm in (("--intercept", self.intercept_dbm), ("--ceiling", self.ceiling_dbm)):
            if dbm is not None and not abs(dbm) <= 200:
                raise InputError(f"{flag} must lie between -200 and 200 dBm, not {dbm:g}")
        if self.rate_hz is not None and not 1e-3 <= self.rate_hz < math.inf:
            raise InputError(f"--rate must be at least 0.001 Hz, not {self.rate_hz:g}")
        if self.detector is not None and fold(self.detector).upper() not in SLOPES_MV_DB:
            raise InputError(f"--detector must be one of {', '.join(SLOPES_MV_DB)}; for another, give its --slope")
        for flag, unit, known in (("--unit", self.unit, units.LEVELS), ("--time-unit", self.time_unit, units.SECONDS)):
            if unit is not None and units.spelt(unit) not in known:
                raise InputError(f"{flag} must be one of {', '.join(known)}, not {unit!r}")

    @property
    def holds_peaks(self) -> bool | None:
        return None if self.logger is None else self.logger == "peak"

    @property
    def slope(self) -> float | None:
        """In mV per dB. A calibration wins over the data sheet."""
        return self.slope_mv_db or SLOPES_MV_DB.get(fold(self.detector or "").upper())
