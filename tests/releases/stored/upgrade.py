"""A release's `aacn up` fills a data folder and loses power. Today's starts on that folder."""

import shutil
from contextlib import ExitStack, closing, contextmanager

from tests.e2e.rig.up import Up
from tests.e2e.rig.waiting import DEADLINE_S, eventually
from tests.releases.rig.commands import aacn
from tests.releases.rig.fleet import Fleet
from tests.releases.rig.psap import Psap
from tests.releases.rig.servers import mosquitto
from tests.releases.rig.web import Client, Console
from tests.releases.source_tree import TODAY
from tests.releases.stored.legacy import Legacy, link_token

RELEASE_SETTINGS = {"AACN_SCREENING_HOLD_S": "600"}
# Another session at the broker, or a call might come from there and not from the stored data.
TODAYS_SETTINGS = {"AACN_MQTT_CLIENT_ID": "upgraded"}


class Upgraded:
    """Today's stack, with what the release left in `old`."""

    def __init__(self, old, up, fleet, psap):
        self.old, self.fleet, self.psap, self.endpoints = old, fleet, psap, up.endpoints
        self.console = Console(up.endpoints["console"], link=link_token(up))
        self.lab = Client(up.endpoints["rf"], old.api_token)
        self.patience_s = DEADLINE_S
        self._data = up.data

    def aacn(self, *arguments):
        return aacn(TODAY, *arguments, "--data", self._data)

    def eventually(self, condition, what):
        return eventually(condition, what, self.patience_s)


@contextmanager
def upgrade(release, folder, log_url=None, *, lose_data=False):
    with ExitStack() as parts:
        mqtt_url, psap = parts.enter_context(mosquitto(folder)), parts.enter_context(closing(Psap()))
        fleet = parts.enter_context(closing(Fleet(mqtt_url)))
        flags = ["--mqtt", mqtt_url, "--psap", psap.url, *(["--log", log_url] if log_url else [])]

        def start(environment):
            up = Up(folder, flags, environment)
            parts.callback(up.stop)
            up.start()
            return up

        released = start(release.environment(**RELEASE_SETTINGS))
        old = Legacy(release, released, fleet, psap)
        if lose_data:
            for store in ("valkey", "crash-tests"):
                shutil.rmtree(released.data / store)
        yield Upgraded(old, start(TODAY.environment(**TODAYS_SETTINGS)), fleet, psap)
