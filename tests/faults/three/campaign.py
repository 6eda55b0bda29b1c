"""One fault under load, and the verdict on every crash."""

import asyncio
import math
import time
from dataclasses import dataclass

from aacn import v1
from aacn.injury import triage
from tests.faults.checker import violations
from tests.faults.freshness import stale
from tests.faults.three.faults import cut_off
from tests.faults.three.traffic import Traffic

BEFORE_S, AFTER_S = 2, 4
QUIET_S = 3
"""For how long all must stay well, since a machine that returns may yet say something stale."""


@dataclass(frozen=True)
class Result:
    crashes: int
    violations: list
    late: list
    """Older revisions that a machine alone sent after the others' newer ones, which it could not know of."""
    unscored: int
    """Crashes of which the PSAP was told "severity unknown" on the way."""
    pause_s: float
    """The longest time, from any moment, until a crash that came after that moment was at the PSAP."""
    slowest_s: float


async def suffer(site, harm, place, seed, patience_s):
    machine = (await site.by_role())[place]
    everywhere = [each.broker for each in site.machines]

    def is_stranded(vehicle):
        return harm is cut_off and vehicle % 4 == 0

    def brokers_of(vehicle):
        """In a cut, a quarter of the vehicles are on either side of it, and the rest reach both."""
        if harm is cut_off and vehicle % 4 == 1:
            return [each for each in everywhere if each != machine.broker]
        return [machine.broker] if is_stranded(vehicle) else everywhere

    traffic = Traffic(site.psap, brokers_of, seed)

    def verdict():
        fates = traffic.fates()
        found = violations(fates) + stale(fates, traffic.told)
        found += [
            f"crash {n} has no receipt for its last word" for n in range(len(fates)) if n not in traffic.receipted
        ]
        late = [each for each in found if harm is cut_off and "out of order" in each]
        return [each for each in found if each not in late], late

    async def settle():
        deadline, well_since = time.monotonic() + patience_s, time.monotonic()
        while time.monotonic() < min(deadline, well_since + QUIET_S):
            await asyncio.sleep(0.5)
            if verdict()[0]:
                well_since = time.monotonic()

    async with traffic.connected():
        async with traffic.crashing():
            await asyncio.sleep(BEFORE_S)
            await harm(machine, site)
            await asyncio.sleep(AFTER_S)
        await settle()
        wrong, late = verdict()  # before a lost machine returns: two must do
    if not machine.namespace:
        machine.boot()
    await site.by_role()
    fates = traffic.fates()
    # Those that only the lone machine can hear wait for its last resort, by design.
    timed = [each for each in fates if each.delivered_s is not None and not is_stranded(each.planned.vehicle)]
    return Result(
        len(fates),
        list(dict.fromkeys(wrong + verdict()[0])),
        late,
        sum(map(_went_unscored, fates)),
        longest_pause_s(timed),
        max((each.delivered_s - each.planned.due_s for each in timed), default=math.nan),
    )


def longest_pause_s(fates):
    """The fates are in the order of their crashes."""
    longest_s, next_arrival_s = 0.0, math.inf
    for earlier, fate in zip(fates[-2::-1], fates[:0:-1], strict=True):
        next_arrival_s = min(next_arrival_s, fate.delivered_s)
        longest_s = max(longest_s, next_arrival_s - earlier.planned.due_s)
    return longest_s


def _went_unscored(fate):
    has_score = triage(v1.CrashReport.FromString(fate.planned.report)).severity != v1.SEVERITY_UNKNOWN
    return has_score and any(severity == v1.SEVERITY_UNKNOWN for _, _, severity in fate.seen)
