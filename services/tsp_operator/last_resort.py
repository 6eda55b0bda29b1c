"""Handing the bridge the receipted calls that are stuck on this machine's disk, once it has been alone for a while."""

import asyncio
import time
from contextlib import suppress

from google.protobuf.message import DecodeError

from aacn import v1
from aacn.calls.table7_filter import to_table7
from aacn.calls.timestamps import unix_s
from aacn.calls.updates import time_assumed
from aacn.log import Log, Topic
from aacn.log.redis_streams import RedisStreamsLog
from aacn.rpc.bridge_client import BridgeClient
from aacn.store import Store
from aacn.store.replicated import LAST_RESORT_AFTER_S, LAST_RESORT_UNTIL_S, ReplicatedRedis
from aacn.store.scratch import Scratch
from tsp_operator.annotations import annotated
from tsp_operator.incidents import DUE
from tsp_operator.lifecycle import Lifecycle

LOOK_EVERY_S = 1.0
MAX_CALLS = 5000
A_REQUEST = 200


class LastResort:
    """It offers the same calls at each look, in case the bridge has restarted. The bridge sends only what is news."""

    def __init__(
        self, redis: ReplicatedRedis, log: Log, incidents: Store[v1.Incident], life: Lifecycle, bridge: BridgeClient
    ) -> None:
        self._redis = redis
        self._log = log
        self._copy = Scratch(incidents, redis)
        self._life = life
        self._bridge = bridge

    async def look(self) -> None:
        await asyncio.sleep(LOOK_EVERY_S)
        if self._redis.alone_s < LAST_RESORT_AFTER_S:
            return
        unread, now = await self._unread(), time.time()
        ids = {*await self._copy.first_in_copy(DUE, MAX_CALLS), *(each.incident_id for each in unread)}
        incidents = {each: v1.Incident() for each in ids} | await self._copy.get_many(list(ids))
        for reported in unread:
            self._life.on_report(incidents[reported.incident_id], reported, now)
        stuck = [self._as_direct(each) for each in incidents.values() if _is_owed(each, now)]
        for start in range(0, len(stuck), A_REQUEST):
            await self._bridge.notify(stuck[start : start + A_REQUEST], last_resort=True)

    async def _unread(self) -> list[v1.ReportedCrash]:
        found = []
        if isinstance(self._log, RedisStreamsLog):
            for record in await self._log.unfinished_in_copy(Topic.REPORTED, MAX_CALLS):
                with suppress(DecodeError):  # its stage sets it aside
                    found.append(v1.ReportedCrash.FromString(record.value))
        return [each for each in found if each.incident_id]

    def _as_direct(self, incident: v1.Incident) -> v1.Submission:
        """Not as a revision of ours, whose number the other machines may be using for something else."""
        reported = annotated(incident)
        score = incident.score if incident.HasField("score") else self._life.score(reported.report)
        return v1.Submission(
            notification=to_table7(reported, score.severity, self._life.provider),
            sequence=reported.report.sequence,
            direct=True,
            time_assumed=time_assumed(reported),
        )


def _is_owed(incident: v1.Incident, now: float) -> bool:
    is_recent = incident.HasField("reported") and now - unix_s(incident.reported.received_at) < LAST_RESORT_UNTIL_S
    awaits_operator = incident.restored and incident.reported.report.sequence <= incident.notified_sequence
    return is_recent and not (incident.cancelled or awaits_operator) and unix_s(incident.hold_until) <= now
