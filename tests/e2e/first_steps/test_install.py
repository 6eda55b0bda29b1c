"""The wheel, in a new virtual environment outside the checkout, with no extra."""

import subprocess
import sys
import zipfile

import pytest

from tests.e2e.rig.up import environment
from tests.paths import ROOT

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]

pytestmark = pytest.mark.timeout(600)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run([*PIP, "wheel", "--no-deps", "--wheel-dir", folder, ROOT], check=True)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def aacn(wheel):
    venv = wheel.with_name("venv")
    wheel.with_name("trace.tdms").write_bytes(b"TDSm")
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", venv], check=True)
    install = ["install", "--no-compile", "--constraint", ROOT / "constraints.txt", wheel]
    subprocess.run([*PIP, "--python", venv / "bin" / "python", *install], check=True)
    variables = environment(PYTHONPATH="")
    return lambda *words: subprocess.run(
        [venv / "bin" / "aacn", *words], cwd=wheel.parent, env=variables, capture_output=True, text=True
    )


def test_the_wheel_holds_every_file_of_the_packages(wheel):
    wanted = {
        path.relative_to(ROOT if top == "aacn" else ROOT / top).as_posix()
        for top in ("aacn", "services", "tools")
        for path in (ROOT / top).rglob("[!.]*.*")
        if "__pycache__" not in path.parts
    }
    with zipfile.ZipFile(wheel) as archive:
        assert wanted - set(archive.namelist()) == set()
    assert {"aacn/injury/models/nhtsa.json", "tsp_operator/console/static/main.js"} <= wanted


def test_the_demo_runs(aacn):
    done = aacn("demo")
    assert (done.returncode, "HIGH" in done.stdout) == (0, True), done.stderr


@pytest.mark.parametrize(
    ("command", "extra"),
    [
        ("rf assess trace.tdms", "rf"),
        ("rf assess trace.csv --html report.html", "rf"),
        ("serve rf_monitor", "rf"),
        ("serve voice_exchange", "voice"),
        ("simulate rollover", "can"),
        ("study fit cases.csv", "study"),
        ("fleet --html fleet.html", "study"),
        ("up --free-ports --log kafka://127.0.0.1:1", "kafka"),
    ],
)
def test_a_command_names_the_extra_that_it_lacks(aacn, command, extra):
    done = aacn(*command.split())
    assert (done.returncode, f"the extra '{extra}'" in done.stderr) == (2, True), done.stderr
