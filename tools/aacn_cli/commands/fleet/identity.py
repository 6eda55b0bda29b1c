"""How each vehicle of a simulated fleet reaches the brokers. Both kinds pickle, for the worker processes."""

import ssl
import tempfile
from dataclasses import dataclass
from datetime import timedelta
from functools import cached_property
from pathlib import Path

from aacn.mqtt import Broker
from aacn.runtime.settings import Settings
from aacn_cli.certs.authority import Credential, issue, pem
from aacn_cli.certs.folder import SecretsFolder, read_credential

CERTIFICATE_LIFE = timedelta(days=2)


@dataclass(frozen=True)
class SameForAll:
    settings: Settings
    url: str

    def __call__(self, _vehicle_id: str) -> Broker:
        return self._broker.starting_at(_turn(_vehicle_id))

    @cached_property
    def _broker(self) -> Broker:
        return Broker.from_settings(self.settings, self.url)


@dataclass(frozen=True)
class OwnCertificates:
    """Each vehicle gets a short-lived certificate from the stack's device CA. None is kept."""

    folder: Path
    url: str

    def __call__(self, vehicle_id: str) -> Broker:
        credential = issue(self._authority, vehicle_id, CERTIFICATE_LIFE)
        context = ssl.create_default_context(cafile=SecretsFolder(self.folder).trust)
        with tempfile.NamedTemporaryFile() as file:  # Python loads a key from nowhere else
            file.write(credential.key_pem + pem(credential.certificate))
            file.flush()
            context.load_cert_chain(file.name)
        return Broker.from_url(self.url, context).starting_at(_turn(vehicle_id))

    @cached_property
    def _authority(self) -> Credential:
        return read_credential(SecretsFolder(self.folder).device_ca)


def _turn(vehicle_id: str) -> int:
    """The vehicle's number, so that the fleet is dealt out evenly among the brokers."""
    number = vehicle_id.rpartition("-")[2]
    return int(number) if number.isdecimal() else 0
