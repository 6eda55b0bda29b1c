"""Every example in --help, and every command that `aacn samples` suggests, runs in the samples' folder.

Only ids, and the usual ports, which another program may hold, are replaced.
"""

import json
import os
import re
import shlex
import subprocess
import sys
import urllib.request
from contextlib import closing
from pathlib import Path

import pytest
import typer
from typer.testing import CliRunner

from aacn_cli.main import app
from aacn_cli.terminal.help_page import examples_of
from aacn_sim.samples import all_samples
from tests.e2e.rig.calls import crash_call
from tests.e2e.rig.desk import desk_of
from tests.e2e.rig.up import AACN, Up, environment
from tests.e2e.rig.vehicle import Vehicle
from tests.e2e.rig.waiting import eventually

ROOT_COMMAND = typer.main.get_command(app)

# These are parsed whole, and the files that they read must be there. Other tests run them.
NOT_RUN = {
    "runs until it is stopped": ("up", "serve", "node", "canary", "psap simulate", "vehicles watch"),
    "starts a stack of its own, or takes long": ("demo", "fleet", "bench"),
    "needs a call that has got stuck": ("psap confirm", "restored --send"),
}
# These set up a process's logging or signals, or need a shell.
IN_A_SHELL = ("replay", "simulate", "vehicle", "rf stream", "psap test", "decode teltonika")
STATUS = {"aacn rf assess silent.csv": 1}


def commands_under(command):
    yield command
    for each in getattr(command, "commands", {}).values():
        yield from commands_under(each)


def words_of(line):
    """Without the variables before the command, or a redirection after it."""
    return shlex.split(re.sub(r"^(\w+=\S+ )*aacn | < \S+$", "", line))


def is_of(line, commands):
    return any(f"{' '.join(words_of(line))} ".startswith(f"{each} ") for each in commands)


IN_HELP = [line for command in commands_under(ROOT_COMMAND) for line in examples_of(command)]
LINES = list(dict.fromkeys([*IN_HELP, *(sample.command for sample in all_samples())]))
PARSED = [line for line in LINES if any(is_of(line, commands) for commands in NOT_RUN.values())]
# One test runs a command's examples, in their order, since a later one may need an earlier.
RUN = {}
for line in LINES:
    if line not in PARSED:
        name = words_of(line)[0]
        RUN.setdefault({"restore": "backup"}.get(name, name), []).append(line)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("samples")
    CliRunner().invoke(app, ["samples", str(path)], catch_exceptions=False)
    return path


@pytest.fixture(scope="module")
def psap_addresses():
    command = [*AACN, "psap", "simulate", "--listen", "127.0.0.1:0", "--sip", "127.0.0.1:0", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, env=environment()) as psap:
        try:
            urls = json.loads(psap.stdout.readline())
            yield {name: re.search(r"127\.0\.0\.1:\d+", urls[name])[0] for name in ("webhook", "sip")}
        finally:
            psap.terminate()


@pytest.fixture(scope="module")
def up(folder, tmp_path_factory):
    """With an incident, a rejected message and the record of the crash test T1."""
    stack = Up(tmp_path_factory.mktemp("stack"), [], {})
    try:
        stack.start()
        (folder / ".aacn").symlink_to(stack.data)
        token = {"Authorization": f"Bearer {(stack.data / 'api_token').read_text().strip()}"}
        plan = (folder / "plan.toml").read_bytes()
        record = urllib.request.Request(f"{stack.endpoints['rf']}/tests/T1", plan, token, method="PUT")
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(record).close()
        yield stack
    finally:
        stack.stop()


@pytest.fixture(scope="module")
def made_local(folder, up, psap_addresses):
    def rejected():
        return CliRunner().invoke(app, ["rejected", "--data", str(up.data), "--json"]).stdout

    with closing(Vehicle(up.endpoints["mqtt"])) as vehicle, desk_of(up) as desk:
        vehicle.store(call := crash_call())
        vehicle.publish(b"no call")
        replacements = {
            "INCIDENT": desk.finds(call).reported.incident_id,
            "ID": eventually(lambda: re.search(r'"id": "(\w+)"', rejected()), "the rejection")[1],
            "mqtt://127.0.0.1:1883": up.endpoints["mqtt"],
            "127.0.0.1:5060": psap_addresses["sip"],
            "127.0.0.1:9100": psap_addresses["webhook"],
        }

    def replace(text):
        return re.sub(rf"\b({'|'.join(map(re.escape, replacements))})\b", lambda found: replacements[found[0]], text)

    for path in (folder / "psaps.geojson", folder / "from_hospital.csv"):
        path.write_text(replace(path.read_text()))
    return replace


@pytest.mark.parametrize("name", RUN)
def test_the_examples_run(name, folder, up, made_local, monkeypatch):
    monkeypatch.chdir(folder)
    monkeypatch.setenv("AACN_MQTT_URL", up.endpoints["mqtt"])
    monkeypatch.setenv("PATH", str(Path(sys.executable).parent), prepend=os.pathsep)
    for line in RUN[name]:
        if name == "simulate":  # which saves it the start of a stack
            line += f" --mqtt {up.endpoints['mqtt']}"
        if is_of(line, IN_A_SHELL):
            done = subprocess.run(made_local(line), shell=True, capture_output=True, text=True, timeout=120)
            status, said = done.returncode, done.stdout + done.stderr
        else:
            done = CliRunner().invoke(app, words_of(made_local(line)), "a long password\n", catch_exceptions=False)
            status, said = done.exit_code, done.output
        assert (status, bool(said)) == (STATUS.get(line, 0), True), f"{line}\n{said}"


@pytest.mark.parametrize("line", PARSED)
def test_the_other_examples_are_well_formed(line, folder):
    command, words = ROOT_COMMAND, words_of(line)
    while hasattr(command, "commands"):
        command = command.commands[words.pop(0)]
    given = command.make_context("aacn", words).params
    written = {flag for flag in ("html", "data") if flag in given}
    read = [Path(value) for flag, value in given.items() if isinstance(value, Path) and flag not in written]
    assert [path for path in read if not path.is_absolute() and not (folder / path).exists()] == []


def test_every_command_has_an_example():
    assert [command.name for command in commands_under(ROOT_COMMAND) if not examples_of(command)] == []
