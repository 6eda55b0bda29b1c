"""From crash.reported to crash.scored."""

import time

from prometheus_client import Counter

from aacn import v1
from aacn.injury import triage
from aacn.log import Log, Record, Topic
from aacn.timestamps import stamp

SCORED = Counter("aacn_scored", "Reports scored.")


async def score_crashes(log: Log, crashes: list[v1.ReportedCrash]) -> None:
    now = stamp(time.time())
    scored = [v1.ScoredCrash(reported=crash, score=triage(crash.report), scored_at=now) for crash in crashes]
    await log.append(Topic.SCORED, [Record(each.reported.incident_id, each.SerializeToString()) for each in scored])
    SCORED.inc(len(scored))
