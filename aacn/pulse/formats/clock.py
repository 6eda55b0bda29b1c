"""The times of a trace: how they may be written, and what they must be like."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path
from statistics import median

from aacn.errors import InputError
from aacn.tables import Number
from aacn.tables.columns import DecimalMark
from aacn.tables.sheet import Cell

MIN_RATE_HZ = 20
MAX_RATE_HZ = 1_000_000
MAX_GAP_STEPS = 5

_TIME_OF_DAY = re.compile(r"([0-9]{1,2}):([0-5][0-9]):([0-5][0-9])(?:[.,]([0-9]{1,9}))?")


@dataclass(frozen=True)
class Clock(Number):
    """A number, or a time of day, which comes back as seconds since midnight or, with its ISO date, since 1970."""

    def read(self, cell: Cell, mark: DecimalMark) -> float | None:
        if not isinstance(cell, str) or ":" not in cell:
            return super().read(cell, mark)
        text = cell.strip()
        if match := _TIME_OF_DAY.fullmatch(text):
            return 3600 * int(match[1]) + 60 * int(match[2]) + float(f"{match[3]}.{match[4] or 0}")
        try:
            moment = datetime.fromisoformat(text)
        except ValueError:
            raise ValueError("is neither a number nor a time like 2024-03-01T10:00:00.125") from None
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


def check_times(path: Path, times_s: Sequence[float], lines: Sequence[int] | None) -> None:
    def error(index: int, cause: str) -> InputError:
        return InputError(f"{path}: {f'line {lines[index]}' if lines else f'sample {index + 1}'}: {cause}")

    if not times_s:
        raise InputError(f"{path}: holds no samples")
    steps_s = [later - earlier for earlier, later in pairwise(times_s)]
    if not steps_s:
        raise error(0, "one sample is not a trace")
    usual_s = median(steps_s)
    for index, step_s in enumerate(steps_s, 1):
        if step_s <= 0:
            raise error(index, "time does not increase")
        if step_s > MAX_GAP_STEPS * usual_s > 0:
            raise error(index, f"a gap of {step_s:g} s, where samples are {usual_s:g} s apart; split the file")
    if not MIN_RATE_HZ <= round(1 / usual_s, 3) <= MAX_RATE_HZ:
        limits = f"{MIN_RATE_HZ} to {MAX_RATE_HZ:,} Hz"
        raise InputError(f"{path}: the sample rate of {1 / usual_s:g} Hz is outside {limits}; check the unit of time")
