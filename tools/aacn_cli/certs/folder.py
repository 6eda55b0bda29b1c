"""The secrets folder's files. docs/security.md shows the layout."""

import fcntl
import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.serialization import load_pem_private_key

from aacn.errors import InputError
from aacn.files.text import read_text
from aacn_cli.certs.authority import Credential, pem
from aacn_cli.certs.names import BROKER, GATEWAYS

MAX_PEM_BYTES = 2**20
MAX_PASSWORDS_BYTES = 2**30


class SecretsFolder:
    def __init__(self, path: Path) -> None:
        self.path = path
        self.trust = path / "ca.pem"
        self.broker = path / BROKER
        self.services = path / "services"
        self.devices = path / "devices"
        self.service_ca = path / "ca" / "services"
        self.device_ca = path / "ca" / "devices"
        # The CA's own record, since devices/ID goes to the vehicle.
        self.issued = path / "ca" / "issued"
        self.revoked = path / "ca" / "revoked"
        self.changed: list[Path] = []

    def write(self, path: Path, data: bytes, *, public: bool = False) -> None:
        """All or nothing, because the broker may reload at any moment."""
        if path.exists() and path.read_bytes() == data:
            return
        self.make_folder(path.parent)
        draft = path.with_name(f".{path.name}.draft")
        draft.unlink(missing_ok=True)
        with os.fdopen(os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if public:
            draft.chmod(0o644)
        _inherit_owner(draft)
        draft.replace(path)
        self.changed.append(path)

    def make_folder(self, path: Path) -> None:
        if not path.is_dir():
            self.make_folder(path.parent)
            path.mkdir(mode=0o700)
            _inherit_owner(path)

    def save(self, home: Path, credential: Credential) -> None:
        # The certificate goes first and comes last, so that an interruption never leaves a pair that does not match.
        (home / "cert.pem").unlink(missing_ok=True)
        self.write(home / "key.pem", credential.key_pem)
        self.write(home / "cert.pem", pem(credential.certificate), public=True)

    def passwords(self) -> dict[str, str]:
        """Hashes, by vehicle id."""
        path = self.broker / "passwords"
        lines = read_text(path, max_bytes=MAX_PASSWORDS_BYTES).splitlines() if path.exists() else []
        return dict(line.split(":", 1) for line in lines if ":" in line and not line.startswith("#"))

    def save_passwords(self, hashes: dict[str, str]) -> None:
        """For the broker, and for each gateway's HTTPS port."""
        content = "".join(f"{name}:{each}\n" for name, each in hashes.items()).encode()
        for home in (self.broker, *(self.services / name for name in GATEWAYS if (self.services / name).is_dir())):
            self.write(home / "passwords", content)


@contextmanager
def open_folder(path: Path, *, create: bool = False) -> Iterator[SecretsFolder]:
    """One command at a time: two at once could undo a revocation."""
    folder = SecretsFolder(path)
    try:
        if create:
            path.mkdir(mode=0o700, parents=True, exist_ok=True)
        elif not folder.trust.exists():
            raise InputError(f"{path} holds no secrets: run `aacn certs init`, or name another folder with --dir")
        lock = os.open(path, os.O_RDONLY)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX)
            yield folder
        finally:
            os.close(lock)
    except OSError as error:
        cause = "a file is in the way" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{error.filename or path}: {cause}") from None


def read_certificate(path: Path) -> x509.Certificate:
    try:
        return x509.load_pem_x509_certificate(read_text(path, max_bytes=MAX_PEM_BYTES).encode())
    except ValueError:
        raise InputError(f"{path} is not a PEM certificate") from None


def read_credential(home: Path) -> Credential:
    certificate, path = read_certificate(home / "cert.pem"), home / "key.pem"
    try:
        key = load_pem_private_key(read_text(path, max_bytes=MAX_PEM_BYTES).encode(), password=None)
    except (ValueError, TypeError):
        raise InputError(f"{path} is not an unencrypted PEM key") from None
    if not isinstance(key, ec.EllipticCurvePrivateKey) or key.public_key() != certificate.public_key():
        raise InputError(f"{path} is not the elliptic-curve key of the certificate beside it")
    return Credential(certificate, key)


def _inherit_owner(path: Path) -> None:
    """A folder may have been given to its container's user, who must be able to read what root adds to it."""
    if os.geteuid() == 0:
        parent = path.parent.stat()
        os.chown(path, parent.st_uid, parent.st_gid)
