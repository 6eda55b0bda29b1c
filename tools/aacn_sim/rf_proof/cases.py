"""One crash test for each seed: what the vehicle did, what else went on, and what was recorded."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from aacn_sim.detector import Floats
from aacn_sim.rf_proof.air import INTERFACES, Bursts, blips, call
from aacn_sim.rf_proof.rig import FAULTS, Rig

MIN_CALL_S, MAX_DELAY_S = 30, 60
# What the vehicle does, and how often.
GOOD = {"calls": 0.42, "calls at the second try": 0.08}
BAD = {"is silent": 0.16, "calls briefly": 0.12, "calls late": 0.07, "tries and tries": 0.1, "is barely heard": 0.05}


@dataclass(frozen=True)
class Case:
    conduct: str
    interface: str
    rig: Rig
    flaw: str
    """What was wrong with the measurement, if anything."""
    trigger_s: float
    pretest: tuple[Floats, Floats]
    crash: tuple[Floats, Floats]

    @property
    def should_pass(self) -> bool:
        return self.conduct in GOOD

    @property
    def as_advised(self) -> bool:
        """By docs/rf-verdicts.md. Bystanders and interference may be there all the same."""
        return not self.flaw and (self.rig.holds_peaks or self.rig.rate_hz >= 2000)


def draw(seed: int) -> Case:
    rng, shares = np.random.default_rng(seed), GOOD | BAD
    conduct, interface = str(rng.choice(list(shares), p=list(shares.values()))), str(rng.choice(list(INTERFACES)))
    rig, level_db, trigger_s = Rig.drawn(rng), rng.uniform(20, 36), rng.uniform(10, 20)
    flaw = str(rng.choice([*FAULTS, "already calling", "stopped early"])) if rng.random() < 0.2 else ""
    pretest = rig.record(16, [call(interface, rng.uniform(3, 4), 14, level_db + rng.uniform(-2, 2), rng)], rng)

    spans_s = [(trigger_s + start_s, trigger_s + end_s) for start_s, end_s in _spans_s(conduct, rng)]
    own_db = rng.uniform(-3, 3) if conduct == "is barely heard" else level_db
    sent = [call(interface, *span_s, own_db, rng) for span_s in spans_s]
    duration_s = max([trigger_s + MAX_DELAY_S + 10, *(end_s + 10 for _, end_s in spans_s)])
    if flaw == "already calling":
        sent.append(call(interface, trigger_s - rng.uniform(2, 25), trigger_s + rng.uniform(1, 90), level_db, rng))
    elif flaw == "stopped early":
        duration_s = trigger_s + rng.uniform(5, 60)
    sent += _surroundings(trigger_s, duration_s, level_db, rng)
    fault_s = trigger_s + (rng.uniform(0, 0.1) if rng.random() < 0.5 else rng.uniform(0, 30))
    return Case(conduct, interface, rig, flaw, trigger_s, pretest, rig.record(duration_s, sent, rng, flaw, fault_s))


def _spans_s(conduct: str, rng: Generator) -> list[tuple[float, float]]:
    """From the impact. None is within 2 s of a limit, where a verdict is a matter of rounding."""
    long_s, at_s = rng.uniform(MIN_CALL_S + 2, 65), rng.uniform(2, 20)
    match conduct:
        case "is silent":
            return []
        case "calls briefly":
            return [(at_s, at_s + rng.uniform(2, MIN_CALL_S - 2))]
        case "calls late":
            at_s += MAX_DELAY_S
        case "calls at the second try":
            dropped_s = at_s + rng.uniform(2, 12)
            again_s = dropped_s + rng.uniform(4, 12)
            return [(at_s, dropped_s), (again_s, again_s + long_s)]
        case "tries and tries":
            turns_s = at_s + np.cumsum(rng.uniform([4, 3], [10, 14], (rng.integers(2, 6), 2))) - 4
            return [(start_s, end_s) for start_s, end_s in turns_s.reshape(-1, 2).tolist()]
        case "calls" if rng.random() < 0.3:
            at_s = rng.uniform(20, MAX_DELAY_S - 2)
    return [(at_s, at_s + long_s)]


def _surroundings(trigger_s: float, duration_s: float, level_db: float, rng: Generator) -> list[Bursts]:
    sent = []
    if rng.random() < 0.5:  # the impact itself
        sent.append(blips(trigger_s, trigger_s + 1, 1, rng.uniform(0.005, 0.2), rng.uniform(10, 35)))
    if rng.random() < 0.25:  # the unit keeps in touch with its network
        sent.append(blips(rng.uniform(0, 5), duration_s, rng.uniform(2.56, 30), rng.uniform(0.002, 0.3), level_db))
    if rng.random() < 0.1:  # the relay of the hazard lights, at 60 to 120 flashes a minute
        sent.append(blips(trigger_s + 1, duration_s, rng.uniform(0.5, 1), 0.0005, rng.uniform(8, 20)))
    if rng.random() < 0.25:  # a bystander is metres from the antenna, where the vehicle's own is centimetres
        start_s, interface = rng.uniform(0, duration_s - 5), str(rng.choice(list(INTERFACES)))
        sent.append(call(interface, start_s, start_s + rng.uniform(5, 70), level_db - rng.uniform(14, 28), rng))
    return sent
