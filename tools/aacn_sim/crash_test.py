"""A played scenario as a laboratory's crash test: its plan, and what a detector would have recorded."""

import io
from collections.abc import Mapping, Sequence
from typing import Any

import aiohttp
from google.protobuf.json_format import MessageToJson

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.errors import UnavailableError
from aacn.runtime.api_token import bearer
from aacn_sim.detector import Detector, Transmission, write_csv
from aacn_sim.ecu.played import Played
from aacn_sim.ecu.scenario import Impact, Scenario

TRIGGER_S, RECORDING_S = 30, 140
# The unit's call takes milliseconds on loopback. Dialling and the operator's talk are as in DOT HS 812 729, figure 6.
DIALLING_S, TALK_S = 5.2, 51.2
LOW_BAND, HIGH_BAND, WI_FI = "850 MHz", "1900 MHz", "2.4 GHz"


def plan_of(scenario: Scenario, played: Played) -> v1.TestPlan:
    """From what was done to the vehicle, and nothing that the vehicle said."""
    hardest = max(scenario.impacts, key=lambda each: each.longitudinal_kmh**2 + each.lateral_kmh**2, default=None)
    return v1.TestPlan(
        vehicle_id=played.vehicle_id,
        vehicle=scenario.vehicle.message(),
        configuration=f"Simulated: {scenario.title}",
        direction=_struck(hardest) if hardest else v1.DIRECTION_UNSPECIFIED,
        speed_kmh=scenario.barrier.speed_kmh if scenario.barrier else None,
        moving_barrier=bool(scenario.barrier and scenario.barrier.moving),
        impact_time=stamp(played.impact_at),
        location=v1.Location(**scenario.position.model_dump()) if scenario.position else None,
        occupants=[
            v1.Occupant(seat=v1.Seat.Value(f"SEAT_{each.seat.upper()}"), belted=each.belted)
            for each in scenario.occupants
        ],
        rollover=bool(scenario.roll and abs(scenario.roll.degrees) >= 90),
        account_active=True,
        equipment_fixed=True,
        trigger_tried=True,
    )


def crash_trace(played: Played) -> bytes:
    """The antenna sends from when the vehicle's first call got through. A hot spot and the impact add clutter."""
    sent = [Transmission(TRIGGER_S, TRIGGER_S + 0.04, -20)]
    if played.receipts:
        start_s = TRIGGER_S + played.receipts[0].at - played.impact_at + DIALLING_S
        sent.append(Transmission(start_s, start_s + TALK_S, bursts=True))
    return _csv(RECORDING_S, {LOW_BAND: sent, HIGH_BAND: sent[:1], WI_FI: [Transmission(12, 100, -30)]}, TRIGGER_S)


async def stage(rf_url: str, token: str, scenario: Scenario, played: Played) -> tuple[dict[str, Any], str]:
    """Take the test through rf_monitor, which asks tsp_operator what it got. Return the report as JSON and HTML."""
    url = f"{rf_url}/tests/{played.vehicle_id.replace('.', '-')}"
    steps = {
        "": MessageToJson(plan_of(scenario, played)).encode(),
        "/pretest?name=simulated-pretest.csv": _csv(30, {LOW_BAND: [Transmission(10, 25, bursts=True)]}, None),
        "/trace?name=simulated-crash.csv": crash_trace(played),
    }
    try:
        async with aiohttp.ClientSession(headers={"Authorization": bearer(token)}, raise_for_status=True) as session:
            for path, body in steps.items():
                async with session.put(url + path, data=io.BytesIO(body)) as answer:
                    report = await answer.json()
            async with session.get(f"{url}/report.html") as answer:
                return report, await answer.text()
    except aiohttp.ClientError as error:
        raise UnavailableError(f"rf_monitor did not take the test: {error}") from None


def _struck(impact: Impact) -> v1.Direction.ValueType:
    if abs(impact.lateral_kmh) > abs(impact.longitudinal_kmh):
        return v1.DIRECTION_LEFT if impact.lateral_kmh > 0 else v1.DIRECTION_RIGHT
    return v1.DIRECTION_FRONT if impact.longitudinal_kmh < 0 else v1.DIRECTION_REAR


def _csv(duration_s: float, bands: Mapping[str, Sequence[Transmission]], trigger_s: float | None) -> bytes:
    file = io.BytesIO()
    write_csv(file, Detector().record(duration_s, bands, trigger_s))
    return file.getvalue()
