import csv
import hashlib
import json
import re
import shlex

import numpy as np
import pytest
from typer.testing import CliRunner

from aacn.errors import InputError
from aacn_cli.main import app

CHECKED = "account_active = true\nequipment_fixed = true\ntrigger_tried = true\n"


def write_trace(path, *, band="Power", call_dbm=-24, volts=False, trigger=True):
    """The test in DOT HS 812 729: trigger at 29.89 s, and a call from 35.15 to 86.38 s over -50 dBm."""
    time_s = np.arange(6000) / 50
    dbm = np.where((time_s >= 35.15) & (time_s < 86.38), call_dbm, -50) + np.random.default_rng(1).normal(0, 0.5, 6000)
    columns = {"Time (s)": time_s} | ({f"{band} (V)": -0.022 * (dbm - 15)} if volts else {f"{band} (dBm)": dbm})
    if trigger:
        columns["Trigger"] = 5.0 * (time_s >= 29.89)
    np.savetxt(path, np.column_stack(list(columns.values())), "%.4f", ",", header=",".join(columns), comments="")
    return path


@pytest.fixture
def trace(tmp_path):
    return write_trace(tmp_path / "trace.csv")


def run(*args):
    return CliRunner().invoke(app, ["rf", "assess", *map(str, args)], catch_exceptions=False)


def judged(*args):
    result = run(*args, "--json")
    return result.exit_code, json.loads(result.stdout)


@pytest.mark.parametrize(
    ("form", "flags"), [({}, []), ({"volts": True, "trigger": False}, ["--slope", -22, "--trigger-at", 29.89])]
)
def test_the_reports_own_test_gives_its_figures(tmp_path, form, flags):
    status, report = judged(write_trace(tmp_path / "trace.csv", **form), *flags)
    assert (status, report["verdict"]) == (0, "pass")
    times_s = [report[key] for key in ("trigger_s", "call_delay_s", "call_duration_s")]
    assert times_s == pytest.approx([29.89, 5.26, 51.23], abs=0.2)
    assert report["rise_db"] == pytest.approx(26, abs=1)


@pytest.mark.parametrize(
    ("form", "expected"),
    [({"call_dbm": -41}, (1, "fail")), ({"band": "2.4 GHz"}, (1, "fail")), ({"trigger": False}, (3, "inconclusive"))],
)
def test_only_a_pass_exits_with_zero(tmp_path, form, expected):
    status, report = judged(write_trace(tmp_path / "trace.csv", **form))
    assert (status, report["verdict"]) == expected


def test_the_limits_are_printed_and_a_flag_wins_over_the_plan(trace, tmp_path):
    assert "within 60 s of the trigger, for at least 30 s" in run(trace).stdout
    (tmp_path / "plan.toml").write_text(CHECKED + "min_call_s = 55\nmax_delay_s = 20")
    result = run(trace, "--plan", tmp_path / "plan.toml", "--pretest", trace, "--max-delay", 10)
    assert result.exit_code == 1
    assert "within 10 s of the trigger, for at least 55 s" in result.stdout


def test_a_planned_test_needs_its_pretest_call(trace, tmp_path):
    (tmp_path / "plan.toml").write_text(CHECKED)
    planned = (trace, "--plan", tmp_path / "plan.toml")
    assert run(*planned).exit_code == 3
    assert run(*planned, "--pretest", write_trace(tmp_path / "weak.csv", call_dbm=-41)).exit_code == 3
    assert run(*planned, "--pretest", trace).exit_code == 0


def test_the_page_holds_the_whole_test_and_needs_no_network(trace, tmp_path):
    plan, received, page = tmp_path / "plan.toml", tmp_path / "received.json", tmp_path / "report.html"
    plan.write_text(CHECKED + "speed_kmh = 56.3")
    received.write_text('{"crash": {"delta_v": {"resultant_kmh": 20}}}')
    assert run(trace, "--plan", plan, "--pretest", trace, "--received", received, "--html", page).exit_code == 1
    html = page.read_text(encoding="utf-8")
    for part in (hashlib.sha256(trace.read_bytes()).hexdigest(), "trigger, 29.90 s", "threshold, -40.0", "mismatch"):
        assert part in html
    assert html.count("<svg") == 2
    assert not re.search(r'(src|href)="(?!#|data:)', html)


def test_the_report_never_overwrites_the_trace(trace):
    with pytest.raises(InputError, match="overwrite"):
        run(trace, "--html", trace)


def test_what_was_used_and_what_was_not_is_told_beside_the_json(tmp_path):
    trace = write_trace(tmp_path / "trace.csv", band="Wi-Fi")
    result = run(trace, "--cellular", "Wi-Fi", "--ignore", "Trigger", "--trigger-at", 29.89, "--json")
    assert (result.exit_code, json.loads(result.stdout)["verdict"]) == (0, "pass")
    assert "trace.csv: Judged as cellular: Wi-Fi. Not used: Trigger." in result.stderr


@pytest.mark.parametrize(
    ("name", "verdict"),
    [
        *((name, "pass") for name in ["name-adl5513", "volte-dtx-talk", "detector-named-crash"]),
        *((name, "fail") for name in ["tek-label-wifi", "units-row-dashes"]),
        *((name, "inconclusive") for name in ["gsm-slow-10hz", "already-calling-8s", "detector-dies-rising-slope"]),
        *((name, "inconclusive") for name in ["three-short-attempts", "short-call-then-bystander", "floor-steps-3s"]),
    ],
)
def test_files_that_were_once_misread(shared_data, name, verdict):
    path = shared_data / "misread" / f"rf-{name}.csv"
    rows = csv.DictReader(path.with_name("expected.csv").read_text(encoding="utf-8").splitlines())
    command = next(row["command"] for row in rows if row["file"] == path.name)
    assert judged(path, *shlex.split(command)[4:])[1]["verdict"] == verdict
