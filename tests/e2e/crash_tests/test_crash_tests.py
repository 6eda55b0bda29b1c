"""The real rf_monitor, over HTTP and through the broker."""

import asyncio
import http.client
import json
import random
import signal
import subprocess
import uuid
from contextlib import closing
from pathlib import Path

import pytest

from aacn import v1
from aacn.mqtt import Broker, MqttClient
from rf_monitor.live.topics import receipt_topic, trace_topic
from tests.e2e.rig.calls import crash_call
from tests.e2e.rig.up import AACN, environment
from tests.e2e.rig.waiting import DEADLINE_S, eventually
from tests.samples.live_trace import call_chunks, call_csv
from tests.waiting import running

PLAN = {"accountActive": True, "equipmentFixed": True, "triggerTried": True}


def ask(stack, method, path, body=None, **headers):
    headers = {"Authorization": f"Bearer {Path(stack.endpoints['api_token_file']).read_text()}"} | headers
    with closing(http.client.HTTPConnection(stack.endpoints["rf"].removeprefix("http://"), timeout=DEADLINE_S)) as link:
        link.request(method, path, json.dumps(body) if isinstance(body, dict) else body, headers)
        answer = link.getresponse()
        return answer.status, json.load(answer) if "json" in answer.headers["Content-Type"] else answer.read().decode()


def record(stack, test_id, plan=None):
    status, report = ask(stack, "PUT" if plan else "GET", f"/tests/{test_id}", plan)
    assert status == 200, report
    return report


@pytest.fixture
def test_id(stack):
    return record(stack, uuid.uuid4().hex, PLAN)["id"]


def test_a_test_goes_from_its_plan_to_a_report_that_cannot_change(stack, vehicle, psap):
    test_id, call = uuid.uuid4().hex, crash_call()
    path, plan = f"/tests/{test_id}", PLAN | {"vehicle_id": vehicle.id, "speed_kmh": 50, "direction": "front"}
    assert record(stack, test_id, plan)["obstacles"] == ["no pre-test call was recorded"]
    assert ask(stack, "POST", f"{path}/sign-off", {"name": "lab"})[0] == 409
    assert ask(stack, "PUT", f"{path}/pretest", call_csv())[1]["obstacles"] == []
    by_hand = crash_call(trigger="TRIGGER_MANUAL", crash=None)
    for each in (call, by_hand):
        vehicle.store(each)
        psap.wait_for(each)

    _, report = ask(stack, "PUT", f"{path}/trace?trigger_at=20&name=%3Cb%3E.csv", call_csv())
    assert (report["verdict"], report["call_delay_s"]) == ("pass", 5)
    assert {each["name"] for each in report["comparison"] if each["result"] == "match"} == {"direction", "delta-V"}
    wrong = {"crash": {"deltaV": {"resultantKmh": 5}}}
    assert ask(stack, "PUT", f"{path}/received", wrong)[1]["verdict"] == "fail"
    assert record(stack, test_id, plan)["verdict"] == "fail"
    assert ask(stack, "POST", f"{path}/fetch")[1]["verdict"] == "pass"

    assert ask(stack, "POST", f"{path}/sign-off", {"name": "lab"})[0] == 200
    stack.kill("rf_monitor")
    stack.wait_until_ready()
    assert {ask(stack, "PUT", path + part, wrong if part else plan)[0] for part in ("", "/trace", "/received")} == {409}
    assert ask(stack, "GET", "/tests")[1]["tests"][0]["id"] == test_id
    assert ask(stack, "GET", f"{path}/trace/file") == (200, call_csv().decode())
    page = ask(stack, "GET", f"{path}/report.html")[1]
    assert ("Signed off by <b>lab</b>" in page, "&lt;b&gt;.csv" in page) == (True, True)


def test_a_bad_request_is_refused_with_its_cause(stack, test_id):
    path = f"/tests/{test_id}"
    for request, headers, status, cause in [
        (("GET", "/tests"), {"Authorization": "Bearer guess"}, 401, "API token"),
        (("GET", "/tests/nothing"), {}, 404, "no crash test"),
        (("GET", "/tests/..%2Fapi_token"), {}, 400, "letters"),
        (("PUT", path, {"sped": 1}), {}, 400, "sped"),
        (("PUT", f"{path}/trace?slop=1", b"x"), {}, 400, "slope_mv_db"),
        (("PUT", f"{path}/trace?trigger_at=nan", b"x"), {}, 400, "trigger_at"),
        (("PUT", f"{path}/trace?name=a.csv", b"t,V\n0,1\n1,2\n"), {}, 400, "a.csv: 'V' is in volts"),
        # No byte of it is sent, so the answer cannot have waited for it.
        (("PUT", f"{path}/trace"), {"Content-Length": str(2**30)}, 413, "512 MiB"),
    ]:
        answer = ask(stack, *request, **headers)
        assert (answer[0], cause in answer[1]["error"]) == (status, True), answer


@pytest.mark.parametrize(("scenario", "status", "verdict"), [("side-barrier", 0, "pass"), ("bump", 1, "fail")])
def test_a_whole_crash_test_is_staged(tmp_path, scenario, status, verdict):
    command = [*AACN, "simulate", scenario, "--crash-test", tmp_path / "report.html", "--json"]
    run = subprocess.run(command, capture_output=True, env=environment(), timeout=DEADLINE_S)
    report = json.loads(run.stdout)["crash_test"]
    assert (run.returncode, report["verdict"]) == (status, verdict)
    assert [each["result"] for each in report["comparison"]] == ["match"] * 11 * (verdict == "pass")
    assert report["trace"]["sha256"] in (tmp_path / "report.html").read_text()


async def deliver(stack, chunks):
    """Send each chunk twice, and again until it is answered. Return the refusals."""
    answers = {}

    def on_receipt(message):
        receipt = v1.ChunkReceipt.FromString(message.payload)
        answers[receipt.index] = receipt.refusal
        message.ack()

    broker = Broker.from_url(stack.endpoints["mqtt"])
    client = MqttClient(broker, client_id="east", subscriptions=[receipt_topic("east")], on_message=on_receipt)
    async with running(client.run()), asyncio.timeout(DEADLINE_S):
        await client.connected.wait()
        while unanswered := [chunk for chunk in chunks if chunk.index not in answers]:
            for chunk in unanswered * 2:
                client.publish(trace_topic("east"), chunk.SerializeToString())
            await asyncio.sleep(0.2)
    return set(answers.values()) - {""}


async def test_shuffled_and_repeated_chunks_outlive_a_kill(stack, test_id):
    chunks = call_chunks(test_id=test_id)
    random.Random(7).shuffle(chunks)
    assert not await deliver(stack, chunks[:5])
    stack.kill("rf_monitor")
    stack.wait_until_ready()
    assert not await deliver(stack, chunks[5:])
    trace = eventually(lambda: record(stack, test_id)["trace"], "the verdict")
    assert trace["verdict"] == "pass"
    assert trace["bands"][0]["call_duration_s"] == pytest.approx(45, abs=0.2)
    again = ask(stack, "POST", f"/tests/{test_id}/trace/judge")[1]["trace"]
    assert (again["verdict"], again["kept"]["sha256"]) == ("pass", trace["kept"]["sha256"])
    (refusal,) = await deliver(stack, call_chunks(test_id="unplanned")[:1])
    assert "unplanned" in refusal


def test_the_command_forwards_a_pipe_and_a_growing_file(stack, test_id, tmp_path):
    command = [*AACN, "rf", "stream", test_id, "--mqtt", stack.endpoints["mqtt"], "--json"]
    piped = subprocess.run(
        [*command, "--pretest"], input=call_csv(), capture_output=True, env=environment(), timeout=DEADLINE_S
    )
    assert piped.returncode == 0, piped.stderr
    assert eventually(lambda: record(stack, test_id)["pretest"], "the pre-test's verdict")["verdict"] == "pass"

    def stored():
        return len(list(stack.data.rglob("*.chunk")))

    growing, before = tmp_path / "growing.csv", stored()
    growing.write_bytes(call_csv()[:5000])
    with subprocess.Popen([*command, growing, "--trigger-at", "20"], stdout=subprocess.PIPE, env=environment()) as run:
        try:
            eventually(lambda: stored() > before, "the first chunk")
            with growing.open("ab") as file:
                file.write(call_csv()[5000:])
            run.send_signal(signal.SIGINT)
            output, _ = run.communicate(timeout=DEADLINE_S)
        finally:
            run.kill()
    assert (run.returncode, json.loads(output)["samples"]) == (0, 2000)
    assert eventually(lambda: record(stack, test_id)["trace"], "the verdict")["verdict"] == "pass"
