"""A scenario in which the occupant dials in too."""

import asyncio

from aacn.mqtt import Broker
from aacn.pulse import Trace
from aacn_sim.ecu.play import play
from aacn_sim.ecu.played import Played
from aacn_sim.ecu.scenario import Scenario
from aacn_sim.occupant.phone import Occupant


async def play_with_voice(
    scenario: Scenario,
    broker: Broker,
    occupant: Occupant,
    stay_s: float,
    *,
    pulse: Trace | None = None,
    direct: bool = False,
) -> Played:
    """Returns once the occupant has hung up. Where the unit makes no call, nobody dials."""
    line = asyncio.create_task(occupant.run(stay_s, dial_after_s=scenario.no_coverage_s))
    try:
        played = await play(
            scenario, broker, pulse=pulse, direct=direct, vehicle_id=occupant.vehicle_id, on_call=occupant.note
        )
        if played.calls:
            await line
    finally:
        line.cancel()
        await asyncio.wait([line])
    return played
