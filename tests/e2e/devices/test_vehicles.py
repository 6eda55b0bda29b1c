"""The vehicle registry, on a running stack."""

import json

from tests.e2e.operations.test_tools import aacn
from tests.e2e.rig.calls import crash_call


def test_a_report_without_make_or_colour_gets_them_from_the_registry(stack, vehicle, psap, tmp_path):
    fleet, copy = tmp_path / "fleet.csv", tmp_path / "copy.csv"
    good = f"Unit No;Body;Manufacturer;Model;Colour;IMEI\n{vehicle.id};SUV;Škoda;Kodiaq;green;\n"
    fleet.write_text(f"{good}other;Van;Ford;Transit;white;3,56E+14\n")
    refused = aacn(stack, "vehicles", "import", fleet)
    assert (refused.returncode, "line 3: imei" in refused.stderr) == (2, True)

    fleet.write_text(good)
    assert json.loads(aacn(stack, "vehicles", "import", fleet, "--json").stdout)["added"] == [vehicle.id]
    call = crash_call()
    call["vehicle"] = own = {"model": call["vehicle"]["model"]}
    vehicle.store(call)
    told = psap.wait_for(call, severity="SEVERITY_HIGH")["vehicle"]
    assert told == {"type": "VEHICLE_TYPE_UTILITY", "make": "Škoda", "color": "green"} | own

    assert aacn(stack, "vehicles", "export", copy).returncode == 0
    assert f"{vehicle.id},utility,Škoda,Kodiaq,green," in copy.read_text()
    fleet.write_text("id\nother\n")
    replacing = aacn(stack, "vehicles", "import", fleet, "--replace", "--dry-run", "--json")
    assert vehicle.id in json.loads(replacing.stdout)["removed"]
    assert vehicle.id in aacn(stack, "vehicles", "list").stdout
