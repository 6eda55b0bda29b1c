"""This process's TLS identity, from the settings tls_ca, tls_cert and tls_key."""

import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from aacn.errors import InputError

if TYPE_CHECKING:
    from aacn.runtime.settings import Settings


@dataclass(frozen=True)
class Identity:
    """For mutual TLS, in PEM: whom to trust, and what to show."""

    ca: bytes
    cert: bytes
    key: bytes = field(repr=False)


def client_context(settings: "Settings") -> ssl.SSLContext | None:
    """Trusts tls_ca alone, and shows tls_cert if there is one. None if no TLS setting is given."""
    ca, cert, key = settings.tls_ca, settings.tls_cert, settings.tls_key
    if bool(cert) != bool(key):
        raise InputError("AACN_TLS_CERT and AACN_TLS_KEY go together: set both or neither")
    if not ca:
        if cert:
            raise InputError("AACN_TLS_CERT needs AACN_TLS_CA, which says whom to trust")
        return None
    try:
        context = ssl.create_default_context(cafile=ca)
    except OSError as error:
        cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"AACN_TLS_CA: {ca}: {cause}") from None
    if cert and key:
        load_certificate(context, cert, key)
    return context


def identity(settings: "Settings") -> Identity | None:
    """None if no TLS setting is given. A CA alone is refused: it would look like TLS, and be plain text."""
    # gRPC takes any bytes, and fails later without saying why. OpenSSL checks them now.
    if client_context(settings) is None:
        return None
    if not (settings.tls_ca and settings.tls_cert and settings.tls_key):
        raise InputError("gRPC uses mutual TLS or none: with AACN_TLS_CA, also set AACN_TLS_CERT and AACN_TLS_KEY")
    return Identity(settings.tls_ca.read_bytes(), settings.tls_cert.read_bytes(), settings.tls_key.read_bytes())


def load_certificate(context: ssl.SSLContext, cert: Path, key: Path, prefix: str = "AACN_TLS") -> None:
    """`prefix` is that of the two settings, which an error names."""

    def refuse_to_prompt() -> str:
        raise InputError(f"{prefix}_KEY: {key} is encrypted, and a service has nobody to ask for the passphrase")

    try:
        context.load_cert_chain(cert, key, refuse_to_prompt)
    except OSError as error:
        cause = "they are not a PEM certificate and its key" if isinstance(error, ssl.SSLError) else error.strerror
        raise InputError(f"{prefix}_CERT and {prefix}_KEY: {cert} and {key}: {cause}") from None
