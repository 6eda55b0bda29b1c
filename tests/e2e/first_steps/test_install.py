"""aacn in a new virtual environment outside the checkout, with no extra: from a wheel, and from a git URL."""

import json
import re
import runpy
import subprocess
import sys
import urllib.request
import zipfile
from pathlib import Path
from urllib.parse import urljoin

import pytest

from tests.e2e.rig.up import START_S, environment
from tests.e2e.rig.waiting import eventually
from tests.paths import ROOT

PIP = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
UV = Path(sys.executable).with_name("uv")
SIGN_IN = re.compile(r"(http://\S+)/login#link=(\S+)\s")

pytestmark = pytest.mark.timeout(600)


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    """As `pip install git+file://...` builds it, from a repository that holds what git would take of the checkout."""
    repository, folder = tmp_path_factory.mktemp("repository"), tmp_path_factory.mktemp("wheel")
    git = ["git", f"--git-dir={repository}", f"--work-tree={ROOT}", "-c", "user.name=x", "-c", "user.email=x@x.invalid"]
    subprocess.run(["git", "init", "--quiet", "--bare", repository], check=True)
    subprocess.run([*git, "add", "--all"], cwd=ROOT, check=True)
    subprocess.run([*git, "commit", "--quiet", "--no-verify", "--no-gpg-sign", "--message=All"], cwd=ROOT, check=True)
    subprocess.run([*PIP, "wheel", "--no-deps", "--wheel-dir", folder, f"git+{repository.as_uri()}"], check=True)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def venv(wheel):
    """With uv where `make test` would use it, since it has the libraries in its cache."""
    path, installer = wheel.with_name("venv"), runpy.run_path(str(ROOT / "scripts" / "install.py"))
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", path], check=True)
    listing = subprocess.check_output([sys.executable, "-m", "pip", "config", "list"], text=True)
    variables = installer["uv_variables"](installer["pip_settings"](listing))
    python, wanted = ["--python", path / "bin" / "python"], ["--constraint", ROOT / "constraints.txt", wheel]
    with_uv = [UV, "pip", "install", "--quiet", "--no-config", *python, *wanted]
    if variables is None or subprocess.run(with_uv, env=environment(**variables)).returncode:
        subprocess.run([*PIP, *python, "install", "--no-compile", *wanted], check=True)
    return path


@pytest.fixture(scope="module")
def aacn(venv):
    """It runs in the folder of the samples."""
    folder = venv.with_name("try")
    folder.mkdir()

    def run(*words):
        command = [venv / "bin" / "aacn", *words]
        return subprocess.run(command, cwd=folder, env=environment(PYTHONPATH=""), capture_output=True, text=True)

    (folder / "trace.tdms").write_bytes(b"TDSm")
    run("samples", ".").check_returncode()
    return run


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


def test_the_demo_runs_and_then_serves_the_console(venv, tmp_path):
    command, output = [venv / "bin" / "aacn", "demo", "--serve"], tmp_path / "output"
    with (
        output.open("w") as file,
        subprocess.Popen(command, cwd=tmp_path, env=environment(PYTHONPATH=""), stdout=file, stderr=file) as demo,
    ):
        try:
            eventually(lambda: SIGN_IN.search(output.read_text()) or demo.poll() is not None, "the demo", START_S)
            assert (demo.poll(), "HIGH" in output.read_text()) == (None, True), output.read_text()
            console, link = SIGN_IN.search(output.read_text()).groups()
            browser = urllib.request.build_opener(urllib.request.ProxyHandler({}), urllib.request.HTTPCookieProcessor())
            signing_in = json.dumps({"link": link}).encode(), {"Content-Type": "application/json"}
            browser.open(urllib.request.Request(f"{console}/login", *signing_in)).close()

            def get(path):
                with browser.open(urljoin(console, path)) as answer:
                    return answer.read()

            linked = re.findall(r'(?:src|href)="(/[^"#]+)"', get("/").decode())
            assert any("leaflet" in path for path in linked)
            assert all(map(get, linked))
            assert "high" in {row["severity"] for row in json.loads(get("/api/history"))["rows"]}
        finally:
            demo.terminate()


@pytest.mark.parametrize(
    ("command", "result"),
    [("score crashes.csv", "12 vehicles"), ("pulse pulse.csv", "-56.0 km/h"), ("rf assess trace.csv", "PASS")],
)
def test_the_samples_work(aacn, command, result):
    done = aacn(*command.split())
    assert (done.returncode, result in done.stdout) == (0, True), done.stderr


def test_the_doctor_says_how_to_add_the_extras_to_that_environment(aacn, venv):
    report = json.loads(aacn("doctor", "--json").stdout)
    assert not any(extra["installed"] for extra in report["extras"])
    assert str(venv / "bin" / "python") in report["install"]
    assert "cantools>=" in report["install"]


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
