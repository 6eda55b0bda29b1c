"""The moment of impact, from the switch's channel."""

import numpy as np

from rf_monitor.trace import Trigger

MIN_STEP_IN_NOISE = 12


def trigger_edge_s(trigger: Trigger) -> float | None:
    """The first time that it leaves its resting level by half its swing. None if it only shows noise."""
    known = np.isfinite(trigger.level)
    time_s, level = trigger.time_s[known], trigger.level[known]
    if len(level) < 3:
        return None
    departure = np.abs(level - np.median(level[: max(1, min(len(level) // 100, 100))]))
    steps = np.abs(np.diff(level))
    # A logger's last bit flickers too, and that is no edge however clean the rest.
    noise = max(float(np.quantile(steps, 0.9)), float(steps[steps > 0].min()) if np.count_nonzero(steps) > 100 else 0)
    if departure.max() <= MIN_STEP_IN_NOISE * noise:
        return None
    return float(time_s[np.argmax(departure > departure.max() / 2)])
