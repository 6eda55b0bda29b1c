"""The real compose file on a real engine: the tests' own, or with AACN_TEST_DOCKER=system the user's."""

import os
import shutil
import subprocess
import sys
from itertools import product
from pathlib import Path

import pytest
from pytest_docker.plugin import get_docker_services

from tests.compose import engine as engines
from tests.compose import stand_ins
from tests.compose.engine import ROOT, Engine
from tests.ports import free_port

PROJECT = "aacn-test"


def need(*tools):
    if missing := [tool for tool in tools if not shutil.which(tool)]:
        pytest.skip(f"needs {', '.join(missing)}")


@pytest.fixture(scope="session")
def docker_compose_command(tmp_path_factory):
    nowhere = {"DOCKER_HOST": f"unix://{tmp_path_factory.getbasetemp()}/none"}
    if shutil.which("docker"):
        plugin = subprocess.run(["docker", "compose", "version"], env=os.environ | nowhere, capture_output=True)
        if plugin.returncode == 0:
            return "docker compose"
    need("docker-compose")
    return "docker-compose"


@pytest.fixture(scope="module")
def engine(docker_compose_command):
    need("docker", "mosquitto_pub")
    if os.environ.get("AACN_TEST_DOCKER") == "system":
        yield Engine()
        return
    need(*engines.TOOLS, *stand_ins.TOOLS)
    if subprocess.run(["unshare", "--net", "--mount", "true"], capture_output=True).returncode:
        pytest.skip("needs root for an engine of its own; AACN_TEST_DOCKER=system uses yours")
    with engines.private_engine() as private:
        private.variables |= stand_ins.build_stand_ins(private)
        yield private


@pytest.fixture(scope="module")
def stack(engine, docker_compose_command, tmp_path_factory):
    """The engine, with the stack running on it.

    pytest-docker's own fixture would keep it running beside every later test of the session.
    """
    on_each_machine = product(
        ("MQTT", "MQTT_PASSWORD", "TELTONIKA", "QUECLINK", "HTTPS", "TRACCAR", "VEHICLE_SIP", "CONSOLE"),
        ("", "_2", "_3"),
    )
    ports = ("AACN_PSAP_PORT", "AACN_RF_PORT", *(f"AACN_{each}_PORT{n}" for each, n in on_each_machine))
    engine.variables |= {name: str(free_port()) for name in ports}
    engine.variables |= {
        "COMPOSE_PROJECT_NAME": PROJECT,
        "COMPOSE_HTTP_TIMEOUT": "180",
        "WITH": "",
        "AACN": str(Path(sys.executable).with_name("aacn")),
        "AACN_IMAGE": "aacn:test",
        "AACN_SECRETS": str(tmp_path_factory.mktemp("compose") / "secrets"),
        "AACN_USER": f"{os.getuid()}:{os.getgid()}" if os.getuid() else "10001:10001",
        "AACN_PSAP_URL": "http://psap:9100/webhook",
        "AACN_PSAP_ACCEPTS_TESTS": "true",
        "AACN_CANARY_EVERY_S": "2",
    }
    engine.run("deploy/stack.sh", "prepare", timeout_s=600)
    with pytest.MonkeyPatch.context() as patch:
        for name, value in engine.variables.items():
            patch.setenv(name, value)
        compose_file = str(ROOT / "deploy" / "compose.yaml")
        try:
            with get_docker_services(docker_compose_command, compose_file, PROJECT, ["down -v", "up -d"], []):
                yield engine
        finally:
            # Here rather than in pytest-docker's cleanup, which a failed start skips.
            print(engine.attempt("deploy/stack.sh", "logs", "--no-color", "--tail=30").stdout)
            engine.run("deploy/stack.sh", "down", "--volumes")
            ours = f"--filter=label=com.docker.compose.project={PROJECT}"
            assert not engine.run("docker", "ps", "--all", "--quiet", ours)
            assert not engine.run("docker", "volume", "ls", "--quiet", ours)
