"""The figures of a run. Latency counts from when a crash was due, so a late generator cannot flatter the stack."""

import math
from collections.abc import Iterable
from typing import Any

from aacn_sim.fleet.tally import Fate, Tally

STAGES = {
    "generator": ("due_s", "sent_s"),
    "stored": ("sent_s", "stored_s"),
    "to_psap": ("stored_s", "delivered_s"),
    "receipt": ("delivered_s", "confirmed_s"),
}
STAGE_NAMES = {
    "generator": "crash to sent",
    "stored": "sent to STORED",
    "to_psap": "STORED to delivered",
    "receipt": "delivered to its receipt",
}
SERVICES = {
    "broker": ("sent_s", "at_gateway_s"),
    "vehicle_gateway": ("at_gateway_s", "at_scorer_s"),
    "scorer": ("at_scorer_s", "at_operator_s"),
    "tsp_operator": ("at_operator_s", "at_bridge_s"),
    "psap_bridge": ("at_bridge_s", "delivered_s"),
}
"""Each has a call from when it gets it until the next one does, so its synced write and its hand-over are its own."""
LATE_GENERATOR_MS = 20


def percentiles(values_ms: Iterable[float]) -> dict[str, float | None]:
    ordered = sorted(values_ms)
    ranks = {"p50": 0.5, "p99": 0.99, "max": 1}
    return {
        name: round(ordered[math.ceil(rank * len(ordered)) - 1], 1) if ordered else None for name, rank in ranks.items()
    }


def spans_ms(fates: Iterable[Fate], begin: str = "due_s", end: str = "delivered_s") -> list[float]:
    pairs = ((fate.planned.due_s if begin == "due_s" else getattr(fate, begin), getattr(fate, end)) for fate in fates)
    # STORED and the PSAP's copy race each other, so that stage may end before it begins.
    return [max(0.0, (ended - began) * 1000) for began, ended in pairs if began is not None and ended is not None]


def summarise(tally: Tally, duration_s: float) -> dict[str, Any]:
    fates = tally.fates
    last_s = max((fate.delivered_s for fate in fates if fate.delivered_s is not None), default=0)
    latency = percentiles(spans_ms(fates))
    stages = {name: percentiles(spans_ms(fates, *ends)) for name, ends in STAGES.items()}
    if tally.by_receipts:
        del stages["receipt"]
    late_ms = stages["generator"]["p99"] or 0
    return {
        "sent": tally.sent,
        "delivered": tally.delivered,
        "lost": len(fates) - tally.delivered,
        "duplicate_incidents": sum(len({seen[0] for seen in fate.seen}) > 1 for fate in fates),
        "per_second": round(tally.delivered / max(duration_s, last_s), 1),
        "latency_ms": latency,
        "stages_ms": stages,
        "services_ms": {name: percentiles(each) for name, ends in SERVICES.items() if (each := spans_ms(fates, *ends))},
        "measured_at": "receipt" if tally.by_receipts else "psap",
        "generator_was_bottleneck": late_ms > max(LATE_GENERATOR_MS, (latency["p99"] or 0) / 2),
    }
