import json
import os
import subprocess
import sys
from pathlib import Path

import pytest

from aacn.errors import UnavailableError
from aacn.uplink import Uplink
from aacn_cli.commands.demo import command


def demo(folder, *arguments, **environment):
    result = subprocess.run(
        [Path(sys.executable).with_name("aacn"), "demo", *arguments],
        cwd=folder,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert (result.returncode, result.stderr) == (0, "")
    assert list(folder.iterdir()) == []
    return result.stdout


def test_each_crash_reaches_the_psap_with_its_severity(tmp_path):
    result = json.loads(demo(tmp_path, "--json"))
    assert (result["sent"], result["delivered"], result["lost"]) == (4, 4, 0)
    side, rear, rollover, flawed = calls = result["calls"]
    severities = [call["notification"]["severity"].removeprefix("SEVERITY_") for call in calls]
    assert severities == ["HIGH", "LOW", "HIGH", "HIGH"]
    assert all(call["notification"]["test"] and call["at_psap_ms"] > 0 for call in calls)
    assert rear["score"]["probability"] < rear["score"]["threshold"] < side["score"]["probability"]
    assert "probability" not in rollover["score"]
    assert "location" not in flawed["notification"]
    assert flawed["report"]["time"] < "2004" < flawed["notification"]["time"]
    assert {"input": "belted", "value": "no"} in flawed["score"]["assumptions"]


@pytest.mark.parametrize("encoding", ["utf-8", "ascii"])
def test_the_story_is_whole_when_piped_at_80_columns(tmp_path, encoding):
    story = demo(tmp_path, COLUMNS="80", PYTHONIOENCODING=encoding)
    for part in ("52 km/h", "threshold 1.09%", "high by rule", "blue Toyota Camry", " ms", "4 of 4 calls delivered"):
        assert part in story
    assert max(map(len, story.splitlines())) <= 80
    assert "\x1b" not in story
    assert "…" not in story


def test_a_lost_call_fails_the_demo(monkeypatch, capsys):
    send = Uplink.send
    monkeypatch.setattr(Uplink, "send", lambda self, call: call.report.crash.rollover or send(self, call))
    monkeypatch.setattr(command, "CALL_DEADLINE_S", 3)
    # It would bind every later test's logs to this test's captured stream.
    monkeypatch.setattr("aacn.runtime.logs.configure_logs", lambda service, level: None)
    with pytest.raises(UnavailableError, match=r": Rollover$"):
        command.demo()
    story = capsys.readouterr().out
    assert "NOT DELIVERED" in story
    assert "3 of 4 calls delivered" in story
