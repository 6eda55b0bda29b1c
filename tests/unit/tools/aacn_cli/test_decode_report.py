import json

from typer.testing import CliRunner

from aacn_cli.main import app


def decode(tmp_path, report):
    (path := tmp_path / "crash.json").write_text(json.dumps(report))
    return CliRunner().invoke(app, ["decode", "report", str(path), "--json"])


def test_keys_that_the_gateway_would_ignore_are_named_as_text(tmp_path):
    crash = {"deltaV": {"longitudinalKph": -70}, "occupants": [{"belt\x1b": True}], "rollover": None}
    result = decode(tmp_path, {"eventId": "1", "crash": crash})
    assert [report["eventId"] for report in json.loads(result.stdout)] == ["1"]
    assert result.stderr.endswith(r"name: 'crash.delta_v.longitudinalKph', 'crash.occupants[0].belt\x1b'" + "\n")


def test_a_report_of_known_keys_gets_no_notice(tmp_path):
    result = decode(tmp_path, {"eventId": "1", "crash": {"delta_v": {"longitudinalKmh": -70}}})
    assert (result.exit_code, result.stderr) == (0, "")
