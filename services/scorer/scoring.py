"""From crash.reported to crash.scored."""

import time

import structlog
from prometheus_client import Counter

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.injury import Policy
from aacn.log import Log, Record, Topic
from aacn.runtime import tracing

SCORED = Counter("aacn_scored", "Reports scored.")
SHADOWED = Counter(
    "aacn_shadow_opinions", "Shadow models' severities, beside the policy's.", ["model", "policy", "shadow"]
)
FAILED = Counter("aacn_model_failures", "Scores made without a raising or shadow model that threw.", ["model"])

_SEVERITIES = {number: name.removeprefix("SEVERITY_").lower() for name, number in v1.Severity.items()}

logger = structlog.get_logger()


async def score_crashes(log: Log, policy: Policy, crashes: list[v1.ReportedCrash]) -> None:
    now = stamp(time.time())
    with tracing.spans("score", (tracing.Step(crash.trace_parent, crash.incident_id) for crash in crashes)):
        scored = [v1.ScoredCrash(reported=crash, score=policy.score(crash.report), scored_at=now) for crash in crashes]
        await log.append(Topic.SCORED, [Record(each.reported.incident_id, each.SerializeToString()) for each in scored])
    SCORED.inc(len(scored))
    for each in scored:
        for opinion in each.score.opinions:
            if opinion.role == v1.ROLE_SHADOW:
                SHADOWED.labels(opinion.model, _SEVERITIES[each.score.severity], _SEVERITIES[opinion.severity]).inc()


def note_failure(model: str, error: Exception) -> None:
    FAILED.labels(model).inc()
    # Only the type: the message could hold occupant data.
    logger.error("model_failed", model=model, error=type(error).__name__)
