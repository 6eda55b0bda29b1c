"""From a hospital's word to a study of one's own fleet."""

import json
import subprocess

from tests.e2e.rig.calls import crash_call
from tests.e2e.rig.desk import desk_of
from tests.e2e.rig.up import AACN, environment


def aacn(*arguments):
    return subprocess.run([*AACN, *arguments], capture_output=True, text=True, env=environment(), timeout=120)


def test_outcomes_are_attached_exported_without_identity_and_studied(stack, vehicle, psap, tmp_path):
    mild = {"deltaV": {"longitudinalKmh": -10, "lateralKmh": 0}, "occupants": [{"seat": "SEAT_DRIVER", "belted": True}]}
    calls = [crash_call(), crash_call(crash=mild), crash_call(crash=mild)]
    vehicle.store(*calls)
    for call in calls:
        psap.wait_for(call)
    with desk_of(stack) as desk:
        hurt, missed, unhurt = (desk.finds(call).reported.incident_id for call in calls)

    def outcomes(*arguments):
        return aacn("outcomes", *arguments, "--data", stack.data)

    table, cases = tmp_path / "hospital.csv", tmp_path / "cases.csv"
    table.write_text(f"incident,seat,iss\n{hurt},front_passenger,29\nlong-gone,driver,4\n{missed},driver,17\n")
    imported = outcomes("import", table)
    assert (imported.returncode, imported.stdout) == (2, "Outcomes recorded: 2. Incidents: 2.\n")
    assert "there is no incident 'long-gone' (line 3)" in imported.stderr
    assert outcomes("set", unhurt, "seat=driver", "iss=0").returncode == 0
    assert json.loads(outcomes("export", cases, "--tests", "--json").stdout)["with_outcome"] == 3
    for secret in (hurt, calls[0]["eventId"], vehicle.id, "47.6", "Toyota"):
        assert secret not in cases.read_text()
    assert "--force" in outcomes("export", cases).stderr
    assert [len(psap.got(call)) for call in calls] == [1, 1, 1]

    studied = aacn("study", "evaluate", cases, "--policy", "--model", "nhtsa", "--json")
    found = {each["model"]: each for each in map(json.loads, studied.stdout.splitlines())}
    assert found.keys() == {"policy", "nhtsa"}
    assert [found["policy"][name] for name in ("vehicles", "under_triage", "over_triage")] == [3, 0.5, 0]
