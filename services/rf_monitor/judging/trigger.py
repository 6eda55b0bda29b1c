"""The moment of impact, from the switch's channel."""

import numpy as np

from rf_monitor.trace import Trigger

MIN_STEP_IN_NOISE = 12
MAX_BOUNCES, BOUNCE_S = 100, 1.0


def firings_s(trigger: Trigger) -> list[float]:
    """Each time that it leaves its resting level by half its swing, bounces aside. None if it only shows noise."""
    known = np.isfinite(trigger.level)
    time_s, level = trigger.time_s[known], trigger.level[known]
    if len(level) < 2:
        return []
    departure = np.abs(level - np.median(level[: max(1, min(len(level) // 100, 100))]))
    steps = np.abs(np.diff(level))
    noise = float(np.quantile(steps, 0.9))
    if np.count_nonzero(steps) > MAX_BOUNCES:
        noise = max(noise, float(steps[steps > 0].min()))  # a logger's last bit flickers, however clean the rest
    elif len(np.unique(level)) == 2:
        noise = 0  # a logic analyser may list nothing but the edges
    if departure.max() <= MIN_STEP_IN_NOISE * noise:
        return []
    changes = np.diff(departure > departure.max() / 2, prepend=False).nonzero()[0]
    closes_s, opens_s = time_s[changes[::2]], time_s[changes[1::2]]
    rested_s = closes_s[1:] - opens_s[: len(closes_s) - 1]
    return [float(each) for each in (closes_s[0], *closes_s[1:][rested_s > BOUNCE_S])]
