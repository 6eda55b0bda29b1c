"""Letting vehicles in and shutting them out."""

from datetime import UTC, datetime
from pathlib import Path

from cryptography import x509

from aacn.errors import InputError
from aacn_cli.certs.access import acl, new_password, password_hash
from aacn_cli.certs.authority import VEHICLE_LIFE, issue, pem, revocation_list
from aacn_cli.certs.folder import SecretsFolder, read_certificate, read_credential
from aacn_cli.certs.names import GATEWAYS, SIMULATOR, check_vehicle_id
from rf_monitor.live.topics import LAB_MARK


def issue_certificate(folder: SecretsFolder, vehicle_id: str) -> Path:
    """Return the folder that goes to the vehicle."""
    check_vehicle_id(vehicle_id)
    record, home = folder.issued / f"{vehicle_id}.pem", folder.devices / vehicle_id
    if record.exists():
        raise InputError(f"{vehicle_id} has a certificate: to replace it, first run `aacn certs revoke {vehicle_id}`")
    credential = issue(read_credential(folder.device_ca), vehicle_id, VEHICLE_LIFE)
    # On record first: there must be no certificate that cannot be revoked.
    folder.write(record, pem(credential.certificate), public=True)
    folder.save(home, credential)
    folder.write(home / "ca.pem", folder.trust.read_bytes(), public=True)
    _write_acl(folder)
    return home


def set_password(folder: SecretsFolder, vehicle_id: str) -> str:
    check_vehicle_id(vehicle_id)
    password = new_password()
    folder.save_passwords(folder.passwords() | {vehicle_id: password_hash(password)})
    _write_acl(folder)
    return password


def revoke(folder: SecretsFolder, vehicle_id: str) -> None:
    """Safe to repeat, which finishes a run that was interrupted."""
    check_vehicle_id(vehicle_id)
    record, archive = folder.issued / f"{vehicle_id}.pem", folder.revoked / vehicle_id
    passwords = folder.passwords()
    if not (record.exists() or vehicle_id in passwords or archive.exists()):
        raise InputError(
            f"{vehicle_id} has no certificate or password in {folder.path}; `aacn certs list` shows who has"
        )
    folder.make_folder(archive)
    if record.exists():
        record.touch()  # the time of revocation
        record.replace(archive / f"{read_certificate(record).serial_number:x}.pem")
    folder.save_passwords({name: each for name, each in passwords.items() if name != vehicle_id})
    publish_access(folder)


def shut_out(folder: SecretsFolder) -> set[str]:
    """The vehicles that were revoked and have been given nothing since."""
    without_certificate = (
        each.name for each in folder.revoked.glob("[!.]*") if not (folder.issued / f"{each.name}.pem").exists()
    )
    return set(without_certificate) - folder.passwords().keys()


def publish_access(folder: SecretsFolder) -> None:
    """Bring the broker's ACL, and its and the gateways' revocation lists, in line with the CA's record."""
    _write_acl(folder)
    revoked = {
        read_certificate(each).serial_number: datetime.fromtimestamp(each.stat().st_mtime, UTC)
        for each in folder.revoked.glob("*/*.pem")
    }
    path = folder.broker / "crl.pem"
    if _listed(path) != revoked.keys():
        # OpenSSL wants a list from every CA that it trusts, even an empty one.
        devices = revocation_list(read_credential(folder.device_ca), revoked)
        services = revocation_list(read_credential(folder.service_ca), {})
        folder.write(path, pem(devices) + pem(services), public=True)
    who_may_dial = pem(read_certificate(folder.device_ca / "cert.pem")) + path.read_bytes()
    for gateway in GATEWAYS:
        if (home := folder.services / gateway / "sip").is_dir():
            folder.write(home / "devices.pem", who_may_dial, public=True)


def _listed(path: Path) -> set[int] | None:
    try:
        return {entry.serial_number for entry in x509.load_pem_x509_crl(path.read_bytes())}
    except (FileNotFoundError, ValueError):
        return None


def _write_acl(folder: SecretsFolder) -> None:
    simulator = (folder.services / SIMULATOR / "cert.pem").exists()
    devices = {each.stem for each in folder.issued.glob("*.pem")} | folder.passwords().keys()
    labs = [name for name in devices if name.startswith(LAB_MARK)]
    folder.write(folder.broker / "acl", acl(revoked=shut_out(folder), simulator=simulator, labs=labs).encode())
