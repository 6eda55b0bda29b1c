"""Runs every command that has --json, and answers with what each printed and what the spy noted.

The question has the folder of input files, and the legs of the tour to run. The command lines are the first
release's, so they are also old calls that must still work.
"""

import json
import os
import shlex
import subprocess
import sys
import time
import urllib.request
from collections import defaultdict
from contextlib import contextmanager, nullcontext
from pathlib import Path
from unittest.mock import Mock, patch

from paho.mqtt import publish
from typer.testing import CliRunner

from aacn_cli.main import app

AACN = [sys.executable, "-m", "aacn_cli"]
NOTES = Path("notes.jsonl").resolve()
SPY = {"SPY_NOTES": str(NOTES), "PYTHONPATH": f"{Path(__file__).with_name('spy')}:{os.environ['PYTHONPATH']}"}
DEADLINE_S = 120

printed = defaultdict(list)


def documents(text):
    """One document on many lines, or one a line."""
    try:
        return [json.loads(text)]
    except ValueError:
        return [json.loads(line) for line in text.splitlines()]


def output_of(line, stdin=None, **values):
    """In this process, since starting Python takes longer than most commands do."""
    result = CliRunner().invoke(app, [*shlex.split(line.format(**values)), "--json"], stdin, catch_exceptions=False)
    assert result.exit_code == 0, f"aacn {line}: {result.output}"
    return documents(result.stdout)


def run(line, stdin=None, **values):
    printed[line] += output_of(line, stdin, **values)
    return printed[line]


def spawn(line, stdin="", **values):
    """In a process of its own, for a command that sets up logs, signals or children."""
    command = [*AACN, *shlex.split(line.format(**values)), "--json"]
    output = subprocess.check_output(command, input=stdin, env=os.environ | SPY, text=True, timeout=DEADLINE_S)
    printed[line] += documents(output)
    return printed[line]


@contextmanager
def serving(line, **variables):
    """Yield the first document, which says where the server is."""
    path = Path(f"{line.split()[0]}.out")
    with path.open("w") as output:
        process = subprocess.Popen([*AACN, *line.split(), "--json"], stdout=output, env=os.environ | SPY | variables)
    try:
        eventually(lambda: "\n" in path.read_text() or process.poll() is not None)
        assert process.poll() is None, f"aacn {line} has ended"
        yield documents(path.read_text())[0]
    finally:
        process.terminate()
        process.wait(DEADLINE_S)
    printed[line] += documents(path.read_text())


def eventually(condition):
    deadline = time.monotonic() + DEADLINE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return value


def files():
    run("models")
    run("simulate")
    run("score few.csv")
    run("pulse pulse.csv")
    run("decode msd {hex}", hex=Path("msd.hex").read_text())
    run("decode teltonika {hex}", hex=Path("teltonika.hex").read_text())
    run("psap check psaps.geojson")
    run("psap route 10.5 10.5 --directory psaps.geojson")
    run("certs init --dir secrets")
    run("certs issue car-1 --dir secrets")
    run("certs password tracker-1 --dir secrets")
    run("certs revoke car-1 --dir secrets")
    run("certs list --dir secrets")


def studies():
    run("rf assess trace.csv --trigger-at 20")
    run("study benefits")
    run("study benefits --factors")
    run("study evaluate adults.csv --model nhtsa --model gidas")
    run("study threshold adults.csv")
    run("study survival adults.csv")
    run("study fit adults.csv --term ln(delta_v_kmh) --term belted --term age --backward 0.1 --out fit.json")
    run("study fit-occupant adults.csv --out occupant.json")
    run("study fit-pediatric children.csv --out pediatric.json")
    run("study target-injuries scores.csv --multipliers 0.5 0.3 0.2 --cut-off 0.4")
    run("study target-injuries scores.csv --occupants children.csv --generations 1")


def own_stacks():
    spawn("demo")
    spawn("simulate ncap-frontal --vehicle-id car-1 --crash-test test.html")


def bench():
    """Without the measuring, which would saturate the machine for 20 s and adds no key."""
    with (
        patch("aacn_cli.fleet_run.target_at", return_value=nullcontext(Mock())),
        patch("aacn_sim.relay.relay_per_second", return_value=1000.0),
        patch("aacn_sim.bench.search", return_value=[]),
    ):
        run("bench --mqtt amqtt --duration 10")


def idle_stack():
    with serving("up --free-ports"):
        pass


def busy_stack():
    with serving("psap simulate --listen 127.0.0.1:0 --sip 127.0.0.1:0") as psap:
        Path("routed.geojson").write_text(
            Path("psaps.geojson").read_text().replace("http://127.0.0.1:9000/webhook", psap["webhook"])
        )
        with serving("up --free-ports", AACN_PSAP_DIRECTORY="routed.geojson") as stack:
            administer(stack)
            crash(stack["mqtt"], psap["webhook"].removesuffix("/webhook"))
            stream_a_trace(stack)
            mend_a_call_and_telephone(stack["mqtt"])


def administer(stack):
    run("users add night-desk", "a long enough password\n")
    run("users list")
    run("users link {console}", **stack)
    run("users remove night-desk")
    run("vehicles import fleet.csv")
    run("vehicles list")
    run("vehicles export exported.csv")
    run("vehicles remove van-7")


def crash(mqtt, psap):
    spawn("simulate side-pole --vehicle-id car-1 --can-log pole.log --mqtt {mqtt}", mqtt=mqtt)
    events = spawn("vehicle pole.log --vehicle-id car-2 --direct --mqtt {mqtt}", mqtt=mqtt)
    # The unit ends once its calls are stored, so it prints a later receipt only by chance.
    events[:] = [each for each in events if each.get("receipt", {}).get("state") != "RECEIPT_STATE_DELIVERED"]
    spawn("replay few.csv --mqtt {mqtt}", mqtt=mqtt)
    spawn("fleet --vehicles 2 --rate 20 --duration 0.5 --mqtt {mqtt} --simulated-psap {psap}", mqtt=mqtt, psap=psap)


def stream_a_trace(stack):
    headers = {"Authorization": f"Bearer {Path(stack['api_token_file']).read_text()}"}
    plan = urllib.request.Request(f"{stack['rf']}/tests/T1", b"{}", headers, method="PUT")
    urllib.request.build_opener(urllib.request.ProxyHandler({})).open(plan, timeout=DEADLINE_S).close()
    spawn("rf stream T1 --trigger-at 20 --mqtt {mqtt}", Path("trace.csv").read_text(), **stack)


def mend_a_call_and_telephone(mqtt):
    host, port = mqtt.removeprefix("mqtt://").split(":")
    publish.single("aacn/v1/vehicles/car-3/crash/json", "not a call", qos=1, hostname=host, port=int(port))
    eventually(lambda: output_of("rejected"))
    rejected = run("rejected")[0]
    run("rejected --save {id} rejected.bin", **rejected)
    run("rejected --resubmit {id} --payload call.json", **rejected)
    eventually(lambda: "script" in json.dumps(output_of("psap tasks")))
    run("psap tasks")
    run("status")
    [resubmitted] = printed["rejected --resubmit {id} --payload call.json"]
    run("psap confirm {incident_id} 1", **resubmitted)


question = json.load(sys.stdin)
for source in Path(question["inputs"]).iterdir():
    Path(source.name).write_bytes(source.read_bytes())
NOTES.touch()
# On a busy machine a call might otherwise go out before its score, with other keys.
os.environ["AACN_SCORE_WAIT_S"] = "60"
for leg in question["legs"]:
    globals()[leg]()
json.dump({"printed": printed, "notes": [json.loads(line) for line in NOTES.read_text().splitlines()]}, sys.stdout)
