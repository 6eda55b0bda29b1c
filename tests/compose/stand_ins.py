"""Stand-ins for the official images, from Debian's packages and Kafka's jars, for an engine that cannot pull."""

import hashlib
import shutil
import subprocess
import sys
import tempfile
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.compose.engine import ROOT
from tests.kafka.broker import kafka_jars

CACHE = ROOT / ".cache" / "compose"
WHEELS = CACHE / "wheels"
TOOLS = ("mmdebstrap", "java", "mvn")
PACKAGES = "espeak-ng,mosquitto,openjdk-17-jre-headless,python3-pip,python3-venv,redis-server,wget"


def build_stand_ins(engine):
    """Return the variables that make the stack use them."""
    CACHE.mkdir(parents=True, exist_ok=True)
    with ThreadPoolExecutor() as pool:
        jars, wheels = pool.submit(kafka_jars), pool.submit(_download_wheels)
        engine.run("docker", "import", _debian(), "stand-in/debian", timeout_s=300)
        wheels.result()
    with tempfile.TemporaryDirectory() as context:
        shutil.copytree(jars.result(), Path(context, "libs"))
        shutil.copy(Path(__file__).with_name("stand_ins.Dockerfile"), Path(context, "Dockerfile"))
        engine.run("docker", "build", "--tag", "stand-in/brokers", context, timeout_s=300)
    brokers = dict.fromkeys(("KAFKA_IMAGE", "MOSQUITTO_IMAGE", "REDIS_IMAGE"), "stand-in/brokers")
    return brokers | {"PYTHON_IMAGE": "stand-in/debian", "AACN_WHEELS": str(WHEELS.relative_to(ROOT))}


def _debian():
    archive = CACHE / f"debian-{_digest(PACKAGES)}.tar"
    if not archive.exists():
        partial = archive.with_suffix(".partial.tar")
        options = ["--variant=essential", f"--include={PACKAGES}", "--dpkgopt=force-unsafe-io"]
        options += ["--dpkgopt=path-exclude=/usr/share/doc/*", "--dpkgopt=path-exclude=/usr/share/locale/*"]
        _run("unshare", "--mount", "mmdebstrap", *options, "bookworm", partial)
        partial.rename(archive)
    return archive


def _download_wheels():
    pyproject = tomllib.loads((ROOT / "pyproject.toml").read_text())
    project, constraints = pyproject["project"], ROOT / "constraints.txt"
    extras = project["optional-dependencies"]
    wanted = project["dependencies"] + extras["kafka"] + extras["rf"] + extras["tracing"] + extras["voice"]
    wanted += pyproject["build-system"]["requires"]
    # pip reads markers for this Python, but redis needs this on the 3.11.2 of Debian 12.
    wanted.append("async-timeout")
    stamp = WHEELS / _digest(f"{wanted}{constraints.read_text()}")
    if not stamp.exists():
        shutil.rmtree(WHEELS, ignore_errors=True)
        options = ["--only-binary=:all:", "--python-version=3.11", "--constraint", constraints, "--dest", WHEELS]
        _run(sys.executable, "-m", "pip", "download", *options, *wanted)
        stamp.touch()


def _digest(text):
    return hashlib.sha256(text.encode()).hexdigest()[:12]


def _run(*command):
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, f"{command}: {done.stderr[-4000:]}"
