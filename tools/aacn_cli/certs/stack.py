"""The secrets of the stack's own containers."""

from collections.abc import Sequence
from datetime import UTC, datetime
from functools import partial
from pathlib import Path

from cryptography import x509

from aacn.errors import InputError
from aacn_cli.certs.access import new_password
from aacn_cli.certs.authority import SERVICE_LIFE, YEAR, Credential, hosts_of, issue, new_authority, pem
from aacn_cli.certs.folder import SecretsFolder, read_certificate, read_credential
from aacn_cli.certs.names import (
    BROKER,
    CANARY,
    GATEWAYS,
    RF_MONITOR,
    SERVICES,
    SIMULATOR,
    VOICE_EXCHANGES,
    host_name,
    known_as,
)
from aacn_cli.certs.vehicles import publish_access

LOCAL_HOSTS = ("localhost", "127.0.0.1")
MAX_HOSTS = 100
RENEW_WITHIN = YEAR
MACHINE_NAMES = {host for name in (BROKER, *SERVICES) for host in known_as(name)}


def initialise(
    folder: SecretsFolder, hosts: Sequence[str] = (), *, simulator: bool = False, three_machines: bool = False
) -> None:
    """Add what is missing and renew what is about to expire. With no `hosts`, the broker keeps those that it has.

    A certificate that lacks only the name of its machine is replaced only for `three_machines`.
    """
    certify = partial(_certify, folder, unneeded=set() if three_machines else MACHINE_NAMES)
    if len(hosts) > MAX_HOSTS:
        raise InputError(f"--host can be given at most {MAX_HOSTS} times")
    if not hosts and (folder.broker / "cert.pem").exists():
        hosts = hosts_of(read_certificate(folder.broker / "cert.pem"))
    broker_names = _names(BROKER, hosts)

    service_ca = _authority(folder, folder.service_ca, "aacn services CA")
    device_ca = _authority(folder, folder.device_ca, "aacn devices CA")
    trust = pem(service_ca.certificate)
    folder.write(folder.trust, trust, public=True)

    redis_password = _password(folder, folder.path / "redis" / "password")
    _password(folder, folder.path / "grafana" / "password")
    traccar_token = _password(folder, folder.path / "traccar" / "token")
    api_token = _password(folder, folder.path / "api" / "token")

    for name in SERVICES:
        home = folder.services / name
        if name != SIMULATOR or simulator or (home / "cert.pem").exists():
            # These two play vehicles, and are trusted no further.
            certify(home, device_ca if name in (CANARY, SIMULATOR) else service_ca, _names(name))
            folder.write(home / "ca.pem", trust, public=True)
            if name not in VOICE_EXCHANGES:
                folder.write(home / "redis_password", redis_password)
    for name in GATEWAYS:
        # Vehicles dial in by the names by which they reach the broker.
        dialled = _names(name, [host for host in hosts if host not in known_as(BROKER)])
        certify(folder.services / name / "sip", service_ca, dialled, holder=name)
        folder.write(folder.services / name / "traccar_token", traccar_token)
    for name in ("tsp_operator", "tsp_operator-2", "tsp_operator-3", RF_MONITOR):
        folder.write(folder.services / name / "api_token", api_token)

    certify(folder.broker, service_ca, broker_names)
    folder.write(folder.broker / "ca.pem", trust + pem(device_ca.certificate), public=True)
    folder.save_passwords(folder.passwords())
    publish_access(folder)


def _names(name: str, hosts: Sequence[str] = ()) -> list[x509.GeneralName]:
    return list(dict.fromkeys(map(host_name, [*known_as(name), *LOCAL_HOSTS, *hosts])))


def _authority(folder: SecretsFolder, home: Path, name: str) -> Credential:
    if not (home / "cert.pem").exists():
        if folder.trust.exists():
            raise InputError(
                f"{home / 'cert.pem'} is missing: put it back, since a new CA would lock out every vehicle"
            )
        folder.save(home, new_authority(name))
    return read_credential(home)


def _password(folder: SecretsFolder, path: Path) -> bytes:
    if not path.exists():
        folder.write(path, new_password().encode())
    return path.read_bytes()


def _certify(
    folder: SecretsFolder,
    home: Path,
    authority: Credential,
    names: list[x509.GeneralName],
    *,
    unneeded: set[str],
    holder: str = "",
) -> None:
    if (home / "cert.pem").exists() and (home / "key.pem").exists():
        certificate = read_credential(home).certificate
        same_hosts = set(hosts_of(certificate)) ^ {str(name.value) for name in names} <= unneeded
        if same_hosts and certificate.not_valid_after_utc > datetime.now(UTC) + RENEW_WITHIN:
            return
    folder.save(home, issue(authority, holder or home.name, SERVICE_LIFE, names))
