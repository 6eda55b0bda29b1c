"""A real Mosquitto on deploy/'s configuration, and clients that hold what `aacn certs` made."""

import asyncio
import re
import signal
import subprocess
from contextlib import AsyncExitStack

from aacn.mqtt import Broker, MqttClient
from aacn.runtime.settings import Settings
from aacn_cli.stack.mosquitto import find_mosquitto
from tests.paths import ROOT
from tests.waiting import eventually, running

DEPLOYED = ROOT / "deploy" / "mosquitto"


def holding(home, **more):
    return Settings(tls_ca=home / "ca.pem", tls_cert=home / "cert.pem", tls_key=home / "key.pem", **more)


class Client(MqttClient):
    def __init__(self, broker, client_id, subscriptions):
        self.heard, self.connections = [], 0
        super().__init__(
            broker, client_id=client_id, subscriptions=subscriptions, on_message=self._hear, on_connected=self._count
        )

    def _hear(self, message):
        message.ack()
        self.heard.append((message.topic, message.payload))

    def _count(self):
        self.connections += 1

    async def say(self, topic, payload=b"call"):
        """The broker acknowledges even what its ACL denies, so on return it has dealt with the message."""
        assert await self.publish(topic, payload)

    async def heard_until(self, topic, payload=b"call"):
        """The broker keeps order, so what has not come before this message never will."""
        await eventually(lambda: (topic, payload) in self.heard)
        return [each for each, _ in self.heard]


class SecuredMosquitto(AsyncExitStack):
    """Only the paths and the listeners' addresses differ from the container's."""

    def __init__(self, secrets, ports, folder):
        super().__init__()
        self.secrets = secrets
        self.ports = {port: ports.reserve("MQTT").port for port in (8883, 8884)}
        ports.hand_over()
        text = (DEPLOYED / "mosquitto.conf").read_text()
        text = re.sub(r"(?m)^listener (\d+)$", lambda found: f"listener {self.ports[int(found[1])]} 127.0.0.1", text)
        paths = {"/etc/aacn": DEPLOYED, "/run/secrets/aacn": secrets.broker, "/var/lib/mosquitto": folder}
        text = re.sub("|".join(paths), lambda found: str(paths[found[0]]), text)
        self._configuration, self._log = folder / "mosquitto.conf", folder / "mosquitto.log"
        self._configuration.write_text(f"{text}\nuser root\nlog_type information\n")

    async def start(self, overrides=""):
        self._configuration.write_text(self._configuration.read_text() + overrides)
        with self._log.open("w") as log:
            self._process = self.enter_context(
                subprocess.Popen([find_mosquitto(), "-c", self._configuration], stderr=log)  # noqa: ASYNC220
            )
        self.callback(self._process.kill)
        await eventually(lambda: " running" in self._log.read_text())

    async def reload(self):
        before = self._log.read_text().count("Reloading config")
        self._process.send_signal(signal.SIGHUP)
        # It has one thread, so whatever we send after this line finds the reload done.
        await eventually(lambda: self._log.read_text().count("Reloading config") > before)

    def url(self, port=8883, login=""):
        return f"mqtts://{login}127.0.0.1:{self.ports[port]}"

    def by_certificate(self, name):
        service = self.secrets.services / name
        return Broker.from_settings(holding(service if service.exists() else self.secrets.devices / name), self.url())

    def without_certificate(self, port, login=""):
        return Broker.from_settings(Settings(tls_ca=self.secrets.trust), self.url(port, login))

    async def connect(self, who, *subscriptions, client_id="any"):
        client = Client(self.by_certificate(who) if isinstance(who, str) else who, client_id, subscriptions)
        await self.enter_async_context(running(client.run()))
        await asyncio.wait_for(client.connected.wait(), 30)
        return client

    async def admits(self, broker, client_id="any"):
        client = Client(broker, client_id, ())
        async with running(client.run()):
            await eventually(lambda: client.connections or client.last_failure)
        return bool(client.connections)
