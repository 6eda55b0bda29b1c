"""Who holds what."""

from dataclasses import dataclass
from pathlib import Path

from aacn_cli.certs.folder import SecretsFolder, read_certificate
from aacn_cli.certs.names import BROKER
from aacn_cli.certs.vehicles import shut_out


@dataclass(frozen=True)
class Holder:
    name: str
    kind: str
    certificate_expires: str | None
    password: bool = False
    revoked: bool = False


def holders(folder: SecretsFolder) -> list[Holder]:
    found = [Holder(BROKER, "broker", _expiry(folder.broker / "cert.pem"))]
    found += [Holder(each.parent.name, "service", _expiry(each)) for each in sorted(folder.services.glob("*/cert.pem"))]
    expiries = {each.stem: _expiry(each) for each in folder.issued.glob("*.pem")}
    passwords, revoked = folder.passwords(), shut_out(folder)
    for name in sorted({*expiries, *passwords, *revoked}):
        found.append(Holder(name, "vehicle", expiries.get(name), name in passwords, name in revoked))
    return found


def _expiry(path: Path) -> str:
    return read_certificate(path).not_valid_after_utc.date().isoformat()
