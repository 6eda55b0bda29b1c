import json
import subprocess

from tests.e2e.rig.up import AACN, environment


def fleet(*flags):
    command = [*AACN, "fleet", "--vehicles=40", "--rate=20", "--duration=2", "--json", *flags]
    done = subprocess.run(command, capture_output=True, text=True, env=environment(), timeout=120)
    return done, json.loads(done.stdout)


def test_every_kind_of_trouble_at_once_loses_nothing(tmp_path):
    trouble = ["--pile-up=10", "--storm", "--duplicates=0.3", "--poor-coverage=0.05", "--bad-clocks=0.3"]
    done, figures = fleet(*trouble, "--html", tmp_path / "fleet.html")
    assert (done.returncode, figures["delivered"], figures["lost"], figures["duplicate_incidents"]) == (0, 50, 0, 0)
    assert figures["latency_ms"]["max"] >= 1000, "a vehicle out of coverage counts its wait"
    assert list(figures["services_ms"]) == ["broker", "vehicle_gateway", "scorer", "tsp_operator", "psap_bridge"]
    assert all(0 < spread["p50"] < figures["latency_ms"]["max"] for spread in figures["services_ms"].values())
    page = (tmp_path / "fleet.html").read_text()
    assert (page.count("<svg"), "Where the time went" in page) == (4, True)


def test_a_missed_latency_limit_or_a_loss_fails_the_run(stack, psap):
    done, figures = fleet("--mqtt", stack.endpoints["mqtt"], "--max-p99=0.01")
    assert (done.returncode, figures["lost"], "over the limit" in done.stderr) == (1, 0, True)
    psap.status = 503
    done, figures = fleet("--mqtt", stack.endpoints["mqtt"], "--timeout=0.5")
    assert (done.returncode, figures["lost"]) == (1, 40)
