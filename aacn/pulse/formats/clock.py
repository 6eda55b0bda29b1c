"""What the times of a trace must be like."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from statistics import median

from aacn.errors import InputError

MIN_RATE_HZ = 20
MAX_RATE_HZ = 1_000_000
MAX_GAP_STEPS = 5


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
