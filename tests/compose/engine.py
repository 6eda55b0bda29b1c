"""A Docker engine of the tests' own, in namespaces of its own: the machine's network and mounts stay untouched."""

import os
import shutil
import subprocess
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path

from tests.e2e.rig.waiting import eventually
from tests.paths import ROOT

TOOLS = ("docker", "dockerd", "ip", "iptables", "nsenter", "setpriv", "unshare")


@dataclass
class Engine:
    variables: dict[str, str] = field(default_factory=dict)
    """What the docker client and deploy/stack.sh need in their environment."""
    enter: tuple[str, ...] = ()
    """The prefix of a command that is to see the engine's published ports."""

    def attempt(self, *command, timeout_s=120, **options):
        return subprocess.run(
            [*self.enter, *map(str, command)],
            env=os.environ | self.variables,
            cwd=ROOT,
            capture_output=True,
            text=True,
            timeout=timeout_s,
            **options,
        )

    def run(self, *command, **options):
        done = self.attempt(*command, **options)
        assert done.returncode == 0, f"{command}: {done.stdout}{done.stderr}"
        return done.stdout


@contextmanager
def private_engine():
    # Not under pytest's folder, whose path can be too long for a socket.
    folder = Path(tempfile.mkdtemp(prefix="aacn-docker-"))
    (folder / "daemon.json").write_text("{}")
    host = f"unix://{folder}/docker.sock"
    # If pytest is killed, so is the first process of the PID namespace, and with it every container and mount.
    command = [
        *("setpriv", "--pdeathsig", "KILL"),
        *("unshare", "--net", "--mount", "--pid", "--mount-proc", "--kill-child"),
        *("sh", "-c", 'mount -t tmpfs tmpfs /run && ip link set lo up && "$@"', "sh"),
        *("dockerd", "--host", host, "--config-file", folder / "daemon.json", "--pidfile", folder / "pid"),
        *("--data-root", folder / "data", "--exec-root", folder / "exec"),
    ]
    log = folder / "dockerd.log"
    with log.open("wb") as output:
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
    try:
        client = Engine({"DOCKER_HOST": host, "DOCKER_CONTEXT": "", "DOCKER_TLS_VERIFY": ""})

        def answers():
            assert process.poll() is None, log.read_text()
            return (folder / "docker.sock").exists() and client.attempt("docker", "version").returncode == 0

        eventually(answers, "the Docker engine")
        yield Engine(client.variables, ("nsenter", f"--net=/proc/{process.pid}/ns/net"))
    finally:
        process.kill()
        process.wait()
        eventually(lambda: shutil.rmtree(folder, ignore_errors=True) or not folder.exists(), f"{folder} to go")
