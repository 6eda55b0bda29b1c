"""Scenarios through the restraint controller, CAN, the on-board unit and a real stack."""

import asyncio
import json
import subprocess
import sys
from pathlib import Path

import pytest

from aacn import v1
from aacn.mqtt import Broker
from aacn.pulse.files import read_trace
from aacn_sim.ecu.play import play
from aacn_sim.ecu.scenario import built_in_names, load_scenario

# What the PSAP is told in the end: trigger and severity.
OUTCOMES = {
    "ncap-frontal": ("AIRBAG", "HIGH"),
    "side-barrier": ("AIRBAG", "HIGH"),
    "side-pole": ("AIRBAG", "HIGH"),
    "rear": ("PRETENSIONER", "LOW"),
    "rollover": ("AIRBAG", "HIGH"),
    "multi-impact": ("AIRBAG", "HIGH"),
    "child-in-back": ("AIRBAG", "HIGH"),
    "manual-sos": ("MANUAL", "UNKNOWN"),
    "out-of-coverage": ("AIRBAG", "HIGH"),
}


def told(psap, played):
    """The revisions of the one incident that the vehicle's calls made."""
    (incident_id,) = {each.receipt.incident_id for each in played.deliveries}
    return [body for post in psap.posts if (body := json.loads(post.body))["incidentId"] == incident_id]


async def test_each_scenario_has_its_outcome(stack, psap):
    broker, names = Broker.from_url(stack.endpoints["mqtt"]), built_in_names()
    plays = dict(zip(names, await asyncio.gather(*(play(load_scenario(name), broker) for name in names)), strict=True))

    bump = plays.pop("bump")
    assert (len(bump.decisions), bump.calls, bump.receipts) == (1, [], [])
    last = {name: told(psap, played)[-1] for name, played in plays.items()}
    assert {name: (body["trigger"], body["severity"]) for name, body in last.items()} == {
        name: (f"TRIGGER_{trigger}", f"SEVERITY_{severity}") for name, (trigger, severity) in OUTCOMES.items()
    }
    for name, body in last.items():
        scenario = load_scenario(name)
        assert body["test"]
        assert body["vehicle"]["model"] == scenario.vehicle.model
        assert body["location"]["latitude"] == pytest.approx(scenario.position.latitude)

    first, *updates = (sent.report for sent in plays["multi-impact"].calls)
    assert (first.trigger, first.crash.multi_event) == (v1.TRIGGER_PRETENSIONER, False)
    assert {(each.event_id, each.crash.multi_event, each.crash.delta_v.lateral_kmh > 40) for each in updates} == {
        (first.event_id, True, True)
    }
    assert plays["rollover"].calls[-1].report.crash.quarter_turns == 2
    child = plays["child-in-back"].calls[-1].report.crash.occupants[-1]
    assert (child.seat, child.age, child.side_airbag) == (v1.SEAT_REAR_RIGHT, 6, True)
    remote = plays["out-of-coverage"]
    assert remote.receipts[0].at >= remote.started_at + load_scenario("out-of-coverage").no_coverage_s


async def test_a_real_ncap_pulse_arrives_at_the_psap_as_high(stack, psap, shared_data):
    pulse = read_trace(shared_data / "pulses" / "nhtsa_10146" / "v10146.093")
    # The bump alone makes no call, so this one is the pulse's doing.
    played = await play(load_scenario("bump"), Broker.from_url(stack.endpoints["mqtt"]), pulse=pulse)
    assert -68 <= played.calls[-1].report.crash.delta_v.longitudinal_kmh <= -64
    assert told(psap, played)[-1]["severity"] == "SEVERITY_HIGH"


def test_a_users_scenario_and_pulse_are_scored_on_board_and_logged(stack, tmp_path):
    (tmp_path / "mine.toml").write_text('title = "Mine"\noccupants = [{ seat = "driver", belted = false }]')
    rows = (f"{ms / 1000},{20 if 0 <= ms < 90 else 0}" for ms in range(-50, 300))
    (tmp_path / "pulse.csv").write_text("\n".join(["time_s,sled_g", *rows]))
    flags = ["--pulse", "pulse.csv", "--column", "longitudinal=sled_g", "--x-positive", "rearward"]
    flags += ["--direct", "--can-log", "bus.log", "--json", "--mqtt", stack.endpoints["mqtt"]]
    command = [Path(sys.executable).with_name("aacn"), "simulate", "mine.toml", *flags]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert result.returncode == 0
    assert result.stderr == "aacn: notice: pulse.csv: used 'time_s' as time, 'sled_g' as longitudinal\n"
    outcome = json.loads(result.stdout)
    assert (outcome["fired"], outcome["delivered"], outcome["severity"]) == (["driver airbag"], True, "SEVERITY_HIGH")
    assert outcome["calls"][0]["report"]["severity"] == "SEVERITY_HIGH"
    assert "crash" not in outcome["calls"][0]["report"]
    assert len((tmp_path / "bus.log").read_text().splitlines()) == outcome["can_frames"]
