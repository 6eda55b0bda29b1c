import json
import os
import socket
import tomllib

import pytest
from typer.testing import CliRunner

from aacn.runtime.settings import Settings
from aacn_cli.commands.doctor import installed, ports, settings
from aacn_cli.main import app
from tests.paths import ROOT

SECRET = "hunter2"


@pytest.fixture(autouse=True)
def _no_settings(monkeypatch):
    for name in [each for each in os.environ if each.startswith("AACN_")]:
        monkeypatch.delenv(name)


@pytest.fixture(autouse=True)
def port(monkeypatch):
    """It stands in for the usual ports, which other programs may hold."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        monkeypatch.setattr(ports, "NEEDED", {server.getsockname()[1]: "MQTT"})
        monkeypatch.setattr(ports, "PREFERRED", {0: "Any"})
        yield server.getsockname()[1]


def doctor(*words, **variables):
    return CliRunner().invoke(app, ["doctor", *map(str, words)], env=variables, catch_exceptions=False)


def test_every_fault_of_the_settings_is_named_at_once(tmp_path):
    (tmp_path / "aacn.toml").write_text("retention_days = -1\nprovider_nmae = 'x'\n")
    variables = {"AACN_REDIS_ULR": "x", "AACN_LOG_LEVEL": "loud", "AACN_MQTT_PORT": "1", "AACN_ZEBRA": "1"}
    done = doctor("--json", "--config", tmp_path / "aacn.toml", **variables)
    review = json.loads(done.stdout)["settings"]
    assert (done.exit_code, review["given"]) == (1, ["log_level", "retention_days"])
    wanted = ["did you mean provider_name?", "AACN_LOG_LEVEL", "AACN_RETENTION_DAYS", "did you mean AACN_REDIS_URL?"]
    assert all(text in problem for text, problem in zip(wanted, review["problems"], strict=True)), review
    assert "AACN_ZEBRA" in review["warnings"][0]
    assert "AACN_MQTT_PORT" not in done.stdout  # deploy/ reads it


def test_the_files_that_the_settings_name_are_read(tmp_path):
    (tmp_path / "empty").touch()
    files = dict.fromkeys(("AACN_API_TOKEN_FILE", "AACN_TLS_CA", "AACN_PSAP_DIRECTORY"), str(tmp_path / "empty"))
    done = doctor("--json", AACN_TRIAGE_MODEL="nope", AACN_CONSOLE_LISTEN="0.0.0.0:80", **files)
    wanted = ["no PEM certificate", "AACN_TRIAGE_MODEL", "empty", "open to the network", "must hold the API token"]
    problems = json.loads(done.stdout)["settings"]["problems"]
    assert all(text in problem for text, problem in zip(wanted, problems, strict=True)), problems


@pytest.mark.parametrize(
    "value",
    [f"redis://me:{SECRET}@host:1", f"redis://me:{SECRET}", f"mqtt://me:{SECRET}", f"kafka://me:{SECRET}@host/"],
)
def test_no_setting_gives_away_a_password(value, monkeypatch):
    for name in Settings.model_fields:
        with monkeypatch.context() as patch:
            patch.setenv(f"AACN_{name.upper()}", value)
            patch.setattr(settings, "load_policy", lambda *_, **__: None)  # which is slow
            assert SECRET not in str(settings.review(None)), name


def test_a_taken_port_is_told_from_one_of_our_own_stack(tmp_path, port):
    done = doctor("--data", tmp_path)
    assert done.exit_code == 0
    assert [f"{port}", "taken", "MQTT"] in [line.split() for line in done.stdout.splitlines()]
    assert "--free-ports" in done.stdout
    (tmp_path / "endpoints.json").write_text(json.dumps({"mqtt": f"mqtt://127.0.0.1:{port}"}))
    assert [each.state for each in ports.usual_ports(tmp_path)] == ["ours", "free"]


def test_a_missing_extra_is_named_with_the_way_to_get_it(monkeypatch):
    monkeypatch.setattr(installed, "requirements_by_extra", lambda: {"can": ["no-such-library>=1"], "rf": ["rich>=1"]})
    report = json.loads(doctor("--json").stdout)
    assert [(each["installed"], each["lacks"]) for each in report["extras"]] == [
        (False, ["no-such-library"]),
        (True, []),
    ]
    assert "install" in report["install"]


def test_every_extra_says_what_it_allows():
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["optional-dependencies"]
    assert extras.keys() - installed.EXTRAS_ALLOW.keys() == {"dev"}
