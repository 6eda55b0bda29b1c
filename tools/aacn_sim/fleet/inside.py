"""When a run's calls passed from one service to the next, by the times that their incidents hold anyway."""

import math
from contextlib import suppress

from aacn import v1
from aacn.calls.timestamps import unix_s
from aacn.errors import NotFoundError
from aacn.rpc.operator_client import OperatorClient
from aacn_sim.fleet.tally import Fate, Tally

MAX_ASKED = 2000


async def look_inside(tally: Tally, operator: OperatorClient) -> None:
    """Ask once the run is over, so that it slows no call. Of a long run, an even sample is enough."""
    delivered = [fate for fate in tally.fates if fate.seen]
    for fate in delivered[:: math.ceil(len(delivered) / MAX_ASKED) or 1]:
        with suppress(NotFoundError):
            note_times(fate, await operator.get(fate.seen[0][0]), tally.start)


def note_times(fate: Fate, incident: v1.Incident, start: float) -> None:
    """A call that did not go out with its score at the first try took another way, and is left out."""
    status = incident.delivery
    if incident.HasField("score_arrived_at") and status.revision == 1 and status.HasField("waiting_since"):
        fate.at_gateway_s = unix_s(incident.opened_at) - start
        fate.at_scorer_s = unix_s(incident.revisions[0].time) - start
        fate.at_operator_s = unix_s(incident.score_arrived_at) - start
        fate.at_bridge_s = unix_s(status.waiting_since) - start
