"""Who is calling, and for which vehicles. The credentials are those of MQTT, and a change to them holds at once."""

import base64
import hashlib
import hmac
import re
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Generic, NamedTuple, TypeVar

import structlog
from cryptography import x509

from aacn.errors import InputError
from aacn.files.text import read_text
from vehicle_gateway.sip.callers import common_name

logger = structlog.get_logger()

T = TypeVar("T")

MAX_FILE_BYTES = 64 * 1024 * 1024

_CLOUD = re.compile(r"cloud\.([^.]+)")
# A laboratory makes no calls. The simulator is withdrawn in the broker's ACL, which is not read here.
_NO_CALLERS = re.compile(r"lab\..*|simulator")
_HASH_LINE = re.compile(r"([^:]+):\$7\$([1-9]\d{0,5})\$((?:[A-Za-z0-9+/]{4})+)\$([A-Za-z0-9+/]{86}==)")
_REVOCATION_LIST = re.compile(r"-----BEGIN X509 CRL-----.*?-----END X509 CRL-----", re.S)


class _Hash(NamedTuple):
    rounds: int
    salt: bytes
    digest: bytes


_NOBODY = _Hash(101, bytes(12), b"")


def speaks_for(name: str, vehicle_id: str) -> bool:
    """Everybody for itself, and a maker's `cloud.acme` for every `acme.*`."""
    if _NO_CALLERS.fullmatch(name):
        return False
    cloud = _CLOUD.fullmatch(name)
    return name == vehicle_id or bool(cloud and vehicle_id.startswith(f"{cloud[1]}."))


class Identities:
    def __init__(self, ca: Path | None, passwords: Path | None) -> None:
        self._revoked = _Followed(ca, _revoked_certificates) if ca else None
        self._hashes = _Followed(passwords, _password_hashes) if passwords else None

    def prove(self, certificate: bytes | None, authorization: str) -> str | None:
        """The caller's name. TLS has verified `certificate`, but a connection may be older than a revocation."""
        if certificate and self._revoked:
            parsed = x509.load_der_x509_certificate(certificate)
            if (parsed.issuer, parsed.serial_number) not in self._revoked.now():
                return common_name(certificate) or None
        scheme, _, encoded = authorization.partition(" ")
        if self._hashes and scheme.lower() == "basic":
            with suppress(ValueError):
                name, _, password = base64.b64decode(encoded).decode().partition(":")
                rounds, salt, digest = self._hashes.now().get(name, _NOBODY)
                if hmac.compare_digest(hashlib.pbkdf2_hmac("sha512", password.encode(), salt, rounds), digest):
                    return name
        return None


class _Followed(Generic[T]):
    """A file's content, read again when it changes. If it turns bad, the last good one stands."""

    def __init__(self, path: Path, read: Callable[[Path], T]) -> None:
        self._path, self._read = path, read
        self._version = self._look()
        self._content = read(path)

    def now(self) -> T:
        if (version := self._look()) != self._version:
            self._version = version
            try:
                self._content = self._read(self._path)
            except InputError as error:
                logger.error("credentials_not_reloaded", cause=str(error))
        return self._content

    def _look(self) -> object:
        with suppress(OSError):
            status = self._path.stat()
            return status.st_ino, status.st_ctime_ns, status.st_size
        return None


def _revoked_certificates(path: Path) -> set[tuple[x509.Name, int]]:
    text = read_text(path, max_bytes=MAX_FILE_BYTES)
    if "-----END CERTIFICATE-----" not in text:
        raise InputError(f"{path} holds no PEM certificate")
    try:
        lists = [x509.load_pem_x509_crl(each.encode()) for each in _REVOCATION_LIST.findall(text)]
    except ValueError:
        raise InputError(f"{path} holds a revocation list that cannot be read") from None
    return {(each.issuer, entry.serial_number) for each in lists for entry in each}


def _password_hashes(path: Path) -> dict[str, _Hash]:
    """One bad line shuts out its own vehicle only, and cannot hold up another's revocation."""
    hashes = {}
    for number, line in enumerate(read_text(path, max_bytes=MAX_FILE_BYTES).splitlines(), 1):
        if not line.strip() or line.startswith("#"):
            continue
        if found := _HASH_LINE.fullmatch(line.strip()):
            hashes[found[1]] = _Hash(int(found[2]), base64.b64decode(found[3]), base64.b64decode(found[4]))
        else:
            remedy = "make each line with `aacn certs password` or mosquitto_passwd 2"
            logger.warning("password_passed_over", file=str(path), line=number, remedy=remedy)
    return hashes
