import json
import os
import signal
import subprocess
import sys
import urllib.error
import urllib.request
from contextlib import contextmanager, suppress

from tests.e2e.rig.waiting import DEADLINE_S, eventually

SERVICES = ["vehicle_gateway", "scorer", "tsp_operator", "psap_bridge"]
START_S = 120
AACN = [sys.executable, "-m", "aacn_cli"]


def environment(**variables):
    return {name: value for name, value in os.environ.items() if not name.startswith("AACN_")} | variables


def get(url):
    """Return the status and the text; status 0 if nothing answers."""
    try:
        with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=5) as response:
            return response.status, response.read().decode()
    except urllib.error.HTTPError as error:
        with error:
            return error.code, error.read().decode()
    except OSError as error:
        return 0, str(error)


class Up:
    """A running `aacn up`, with its data and its output in `folder`."""

    def __init__(self, folder, flags, variables):
        self.data = folder / "data"
        self.output = folder / "stdout"
        self._errors = folder / "stderr"
        self._command = [*AACN, "up", "--data", self.data, "--free-ports", *flags]
        self._environment = environment(**variables)
        self.process = None
        self.servers = {}

    @property
    def endpoints(self):
        return json.loads((self.data / "endpoints.json").read_text())

    def start(self):
        stale = self._published()
        with self.output.open("w") as output, self._errors.open("w") as errors:
            self.process = subprocess.Popen(self._command, stdout=output, stderr=errors, env=self._environment)
        eventually(
            lambda: self._published() not in (None, stale) or self.process.poll() is not None, "aacn up", START_S
        )
        assert self.process.poll() is None, self._errors.read_text()

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        try:
            return self.process.wait(DEADLINE_S)
        finally:
            self.process.kill()

    def kill_everything(self):
        """As a power cut would: no process gets to act on the death of another."""
        group = os.getpgid(self.endpoints["pids"]["scorer"])
        assert group != os.getpgrp()
        self.process.send_signal(signal.SIGSTOP)
        os.killpg(group, signal.SIGKILL)
        self.stop(signal.SIGKILL)
        for name in self.servers:
            self.kill(name)

    def kill(self, name, number=signal.SIGKILL):
        """Return once the stack has replaced the process."""
        pid = self._pid(name)
        os.kill(pid, number)
        if name in self.servers:
            self.servers[name].start_again()
            return
        eventually(lambda: self.endpoints["pids"][name] != pid, f"a new {name}")

    @contextmanager
    def suspended(self, name):
        pid = self._pid(name)
        os.kill(pid, signal.SIGSTOP)
        try:
            yield
        finally:
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGCONT)

    def wait_until_ready(self):
        for name, url in self.endpoints["admin"].items():
            eventually(lambda url=url: get(f"{url}/readyz")[0] == 200, f"{name} to be ready")

    def wait_until_unready(self, name):
        eventually(lambda: get(f"{self.endpoints['admin'][name]}/readyz")[0] == 503, f"{name} to say it is not ready")

    def log(self, name):
        return (self.data / "logs" / f"{name}.log").read_text()

    def errors(self):
        return self._errors.read_text()

    def _pid(self, name):
        return self.servers[name].pid if name in self.servers else self.endpoints["pids"][name]

    def _published(self):
        with suppress(FileNotFoundError):
            return self.endpoints
