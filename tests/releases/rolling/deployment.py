"""Replicas of the crash path's services, of any version, on one set of brokers."""

import itertools
import subprocess
from contextlib import ExitStack, closing, contextmanager

from tests.e2e.rig.up import get
from tests.releases.rig.commands import command
from tests.releases.rig.metrics import metric
from tests.releases.rig.psap import Psap
from tests.releases.rig.servers import mosquitto, reserved_port, valkey
from tests.releases.rolling.balancer import Balancer

WORK_COUNTERS = {
    "vehicle_gateway": "aacn_stored_total",
    "scorer": "aacn_scored_total",
    "tsp_operator": "aacn_forwarded_total",
    "psap_bridge": "aacn_delivery_attempts_total",
}


class Replica:
    def __init__(self, service, process, admin_url, output):
        self._service, self._process, self._admin_url, self._output = service, process, admin_url, output

    def is_ready(self):
        assert self._process.poll() is None, self._output.read_text()
        return get(f"{self._admin_url}/readyz")[0] == 200

    def work_done(self):
        return metric(self._admin_url, WORK_COUNTERS[self._service]) or 0

    def terminate(self):
        self._process.terminate()

    def has_died_of(self, cause):
        return bool(self.exit_status) and cause in self._output.read_text()

    @property
    def exit_status(self):
        return self._process.poll()


class Deployment:
    def __init__(self, parts, folder, log_url):
        self._parts, self._folder, self._numbers = parts, folder, itertools.count()
        self.mqtt_url = parts.enter_context(mosquitto(folder))
        self.redis_url = parts.enter_context(valkey(folder))
        self.psap = parts.enter_context(closing(Psap()))
        self._bridges = parts.enter_context(closing(Balancer()))
        self._bridge_ports = {}
        self._settings = {
            "mqtt_url": self.mqtt_url,
            "redis_url": self.redis_url,
            "log_url": log_url or self.redis_url,
            "psap_url": self.psap.url,
            "bridge_address": self._bridges.address,
            "operator_listen": "127.0.0.1:0",
            "console_listen": "127.0.0.1:0",
        }

    def start(self, tree, service, **changes):
        name = f"{service}-{next(self._numbers)}"
        admin_port, bridge_port = (self._parts.enter_context(reserved_port()) for _ in range(2))
        own = {"admin_listen": f"127.0.0.1:{admin_port}", "bridge_listen": f"127.0.0.1:{bridge_port}"}
        settings = self._settings | own | {"mqtt_client_id": name} | changes
        environment = tree.environment(**{f"AACN_{key.upper()}": value for key, value in settings.items()})
        output = self._folder / f"{name}.log"
        with output.open("w") as file:
            arguments = command(tree, "serve", service)
            process = subprocess.Popen(arguments, env=environment, cwd=self._folder, stdout=file, stderr=file)
        self._parts.enter_context(process)
        self._parts.callback(process.kill)
        replica = Replica(service, process, f"http://127.0.0.1:{admin_port}", output)
        self._bridge_ports[replica] = bridge_port
        return replica

    def route_to(self, bridge):
        self._bridges.add(self._bridge_ports[bridge])


@contextmanager
def deployment(folder, log_url=None):
    with ExitStack() as parts:
        yield Deployment(parts, folder, log_url)
