"""The highest rate that a stack sustains with no backlog."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass

from aacn_sim.fleet.plan import Load
from aacn_sim.fleet.run import Target, run_fleet
from aacn_sim.fleet.summary import percentiles, spans_ms

VEHICLES = 200
STEP_S = 4.0
NO_BACKLOG_MS = 250
"""A step is sustained if the median crash of its last quarter takes no longer. At 7% over capacity, it does."""
CLOSE_ENOUGH = 1.05


@dataclass(frozen=True)
class Step:
    per_second: float
    achieved_per_second: float
    late_median_ms: float
    lost: int

    @property
    def sustained(self) -> bool:
        return not self.lost and self.late_median_ms <= NO_BACKLOG_MS


async def search(
    target: Target, first_per_second: float, budget_s: float, on_step: Callable[[Step], object]
) -> list[Step]:
    deadline, steps = time.monotonic() + budget_s, list[Step]()
    rate: float | None = first_per_second
    while rate and (not steps or time.monotonic() + 1.5 * STEP_S < deadline):
        tally = await run_fleet(Load(VEHICLES, round(rate), STEP_S, seed=len(steps)), target)
        late = percentiles(spans_ms(tally.fates[-len(tally.fates) // 4 :]))["p50"]
        achieved = tally.delivered / max(STEP_S, *(fate.delivered_s or 0 for fate in tally.fates))
        steps.append(
            Step(round(rate), achieved, math.inf if late is None else late, len(tally.fates) - tally.delivered)
        )
        on_step(steps[-1])
        rate = next_rate(steps)
    return steps


def best(steps: list[Step]) -> float:
    return max((step.per_second for step in steps if step.sustained), default=0)


def next_rate(steps: list[Step]) -> float | None:
    """Climb until a step fails, and then close in, guided by what the failed step did deliver."""
    low, failed = best(steps), [step for step in steps if not step.sustained and step.per_second > best(steps)]
    if not failed:
        return low * 1.4
    high = min(failed, key=lambda step: step.per_second)
    if high.per_second <= max(1, low * CLOSE_ENOUGH):
        return None
    return (low + high.per_second) / 2 if low else max(1, 0.9 * high.achieved_per_second)
