"""Where `aacn simulate` plays: on a running stack, or on one of its own, which shows more."""

import asyncio
from collections.abc import Awaitable
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Protocol

from aacn import v1
from aacn.mqtt import Broker
from aacn.store import redis_client
from aacn.uplink import Uplink
from aacn_cli.stack import Endpoints, throwaway_stack
from aacn_sim.arrivals import listening
from aacn_sim.ecu.played import Played
from aacn_sim.ecu.scenario import Scenario
from aacn_sim.psap import Arrival
from aacn_sim.trace import POLL_S
from aacn_sim.vehicle import CONNECT_WITHIN_S, new_vehicle_id
from tsp_operator.incidents import incident_store

SCORE_WITHIN_S = 10


class Play(Protocol):
    def __call__(self, broker: Broker, own: Endpoints | None = None) -> Awaitable[Played]:
        """`own` is the throw-away stack, if it plays on one."""


@dataclass
class Outcome:
    played: Played
    arrivals: list[Arrival] = field(default_factory=list)
    incident: v1.Incident | None = None
    report: dict[str, Any] | None = None
    """rf_monitor's, if it was staged as a crash test."""
    report_html: str = ""


async def on_stack_at(broker: Broker, vehicle_id: str | None, play: Play) -> Outcome:
    # The unit would try for ever, but a user wants to hear of a wrong URL.
    probe = vehicle_id or new_vehicle_id()
    uplink = Uplink(broker, client_id=probe, vehicle_id=probe, on_receipt=lambda *_: None)
    async with uplink.connected(CONNECT_WITHIN_S):
        pass
    return Outcome(await play(broker))


async def on_own_stack(play: Play, crash_test: Scenario | None, config: Path | None, *, voice: bool = False) -> Outcome:
    arrivals: list[Arrival] = []
    async with (
        throwaway_stack(config=config, crash_tests=crash_test is not None, voice=voice) as stack,
        listening(stack.endpoints.psap, arrivals.append),
        redis_client.connect(stack.endpoints.redis) as redis,
    ):
        played = await play(Broker.from_url(stack.endpoints.mqtt), stack.endpoints)
        outcome = Outcome(played, arrivals)
        incidents = incident_store(redis, retention_s=0)  # retention matters only to a writer
        with suppress(TimeoutError):
            async with asyncio.timeout(SCORE_WITHIN_S):
                while played.delivered:
                    outcome.incident = await incidents.get(played.deliveries[-1].receipt.incident_id)
                    if outcome.incident and arrivals and arrivals[-1].notification == outcome.incident.notification:
                        break
                    await asyncio.sleep(POLL_S)
        if crash_test and stack.endpoints.rf:
            from aacn_sim.crash_test import stage  # needs the extra `rf`

            token = stack.folder.api_token_file().read_text()
            outcome.report, outcome.report_html = await stage(stack.endpoints.rf, token, crash_test, played)
    return outcome
