import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from tests.paths import ROOT

RULE_TESTS = Path(__file__).with_name("alerts_test.yaml")
RULES = yaml.safe_load((ROOT / "deploy/prometheus/alerts.yaml").read_text())["groups"][0]["rules"]
PANELS = json.loads((ROOT / "deploy/grafana/dashboards/aacn.json").read_text())["panels"]
PANEL_QUERIES = [target["expr"] for panel in PANELS for target in panel["targets"]]
SUFFIXES = {"Counter": ["_total"], "Gauge": [""], "Histogram": ["_bucket", "_count", "_sum"]}


def promtool(*arguments):
    if not shutil.which("promtool"):
        pytest.skip("needs promtool, from Prometheus")
    done = subprocess.run(["promtool", *arguments], capture_output=True, text=True, timeout=60)
    assert done.returncode == 0, done.stdout + done.stderr


def test_every_metric_in_a_rule_or_panel_exists_in_the_code():
    source = "".join(path.read_text() for top in ("aacn", "services", "tools") for path in (ROOT / top).rglob("*.py"))
    declared = re.findall(r'\b(Counter|Gauge|Histogram)\(\s*"(aacn_\w+)"', source)
    used = set(re.findall(r"aacn_\w+", " ".join(PANEL_QUERIES + [rule["expr"] for rule in RULES])))
    assert used
    assert used <= {name + suffix for kind, name in declared for suffix in SUFFIXES[kind]}


def test_prometheus_accepts_its_configuration():
    promtool("check", "config", ROOT / "deploy/prometheus/prometheus.yaml")


def test_every_alert_fires_when_it_should_and_only_then():
    cases = [case for test in yaml.safe_load(RULE_TESTS.read_text())["tests"] for case in test["alert_rule_test"]]
    assert {case["alertname"] for case in cases if "exp_alerts" in case} == {rule["alert"] for rule in RULES}
    promtool("test", "rules", RULE_TESTS)


def test_every_panel_holds_a_valid_query(tmp_path):
    rules = [{"record": f"panel_{number}", "expr": query} for number, query in enumerate(PANEL_QUERIES)]
    (tmp_path / "panels.yaml").write_text(yaml.safe_dump({"groups": [{"name": "panels", "rules": rules}]}))
    promtool("check", "rules", tmp_path / "panels.yaml")
