"""What an installer and an operator see of a device, on a real stack."""

import json
import re
import signal
import socket
import subprocess
import time
import uuid
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from aacn.runtime.address import Address
from tests.e2e.devices.test_dial_in import dial
from tests.e2e.operations.test_tools import aacn
from tests.e2e.rig.calls import crash_call
from tests.e2e.rig.up import AACN, environment
from tests.e2e.rig.vehicle import Vehicle
from tests.e2e.rig.waiting import eventually
from tests.samples.tracker_frames import IMEI

expect = pytest.importorskip("playwright.sync_api").expect


def test_an_installer_sees_calls_refusals_and_strangers_but_no_position(visit, stack, vehicle, tmp_path):
    out, call, caller = tmp_path / "out", crash_call(), uuid.uuid4().hex
    command = [*AACN, "vehicles", "watch", "--json", "--data", stack.data]

    def seen(**wanted):
        lines = [json.loads(line) for line in out.read_text().split("\n")[:-1]]
        return [line for line in lines if wanted.items() <= line.items()]

    with (
        out.open("w") as file,
        subprocess.Popen(command, stdout=file, stderr=subprocess.PIPE, env=environment()) as watcher,
    ):
        try:
            assert b"watching every device" in watcher.stderr.readline()
            vehicle.publish('{"location": {"latitude": 47.6062,')
            vehicle.store(call)
            with ThreadPoolExecutor() as apart:  # this thread's event loop is Playwright's
                apart.submit(dial, stack, caller).result()
            port = Address.parse(stack.endpoints["teltonika"])
            with socket.create_connection((port.host, port.port), timeout=30) as tracker:
                tracker.sendall(b"\x00\x0f490154203237518")
                assert tracker.recv(1) == b"\x00"
            for wanted in (
                {"vehicleId": vehicle.id, "way": "mqtt", "outcome": "refused"},
                {"vehicleId": vehicle.id, "way": "mqtt", "outcome": "call"},
                {"vehicleId": caller, "way": "sip", "outcome": "call"},
                {"imei": "490154203237518", "outcome": "refused"},
            ):
                eventually(lambda wanted=wanted: seen(**wanted), wanted)
        finally:
            watcher.send_signal(signal.SIGINT)
    assert watcher.returncode == 0
    assert "47.606" not in out.read_text()

    page = visit()
    page.locator("#queue a", has_text=call["vehicle"]["model"]).click()
    expect(page.locator("#last-heard")).to_contain_text(re.compile(r"\d ago · mqtt, call"))


def test_an_alarm_input_is_shown_as_no_call_until_an_operator_dismisses_it(visit, stack, tmp_path):
    name, fleet = "<img src=x> 50% van", tmp_path / "fleet.csv"
    fleet.write_text(f"id,make,imei,test\n{name},Iveco,{IMEI},yes\nsilent-van,Iveco,,yes\nother-car,Fiat,,yes\n")
    assert aacn(stack, "vehicles", "import", fleet).returncode == 0
    page, auditor = visit(), visit("auditor")
    alarm = {"state": {"reported": {"ts": round(time.time() * 1000), "evt": 236, "236": 1}}}
    with closing(Vehicle(stack.endpoints["mqtt"])) as tracker:
        tracker.topic = f"aacn/v1/vehicles/{name}"
        tracker.publish(json.dumps(alarm), kind="teltonika")
        for each in (page, auditor):
            expect(each.locator("#alarms")).to_contain_text(f"Alarm input on {name}, Iveco")
    expect(page.locator("#queue")).not_to_contain_text("Iveco")
    expect(auditor.get_by_role("button", name="Dismiss")).to_have_count(0)

    page.get_by_role("link", name=name).click()
    rows = page.locator("#vehicles tbody tr")
    expect(rows).to_have_text([re.compile(f"{name}.*{IMEI}.*teltonika, alarm1, the last")])
    page.get_by_label("Id, IMEI").fill("iveco")
    page.keyboard.press("Enter")
    expect(rows).to_contain_text([name, "not heard"])
    page.get_by_role("button", name="Dismiss").click()
    expect(auditor.locator("#alarms")).to_be_hidden()

    listed = {
        each["vehicleId"]: each
        for each in map(json.loads, aacn(stack, "vehicles", "list", "--json").stdout.splitlines())
    }
    assert (listed[name]["lastHeard"]["outcome"], listed[name]["alarms"]["count"]) == ("alarm", "1")
    assert "lastHeard" not in listed["silent-van"]
    assert re.search(r"silent-van .* not heard", aacn(stack, "vehicles", "list").stdout)
