"""Making certificates and revocation lists. No I/O."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

YEAR = timedelta(days=365)
# An expired certificate is a call that fails, so each should outlast what holds it.
AUTHORITY_LIFE = 40 * YEAR
VEHICLE_LIFE = 25 * YEAR
SERVICE_LIFE = 10 * YEAR
CLOCK_SKEW = timedelta(days=1)


@dataclass(frozen=True)
class Credential:
    certificate: x509.Certificate
    key: ec.EllipticCurvePrivateKey

    @property
    def key_pem(self) -> bytes:
        return self.key.private_bytes(
            serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
        )


def pem(signed: x509.Certificate | x509.CertificateRevocationList) -> bytes:
    return signed.public_bytes(serialization.Encoding.PEM)


def new_authority(name: str) -> Credential:
    key = ec.generate_private_key(ec.SECP256R1())
    draft = _draft(name, key, datetime.now(UTC) + AUTHORITY_LIFE, is_authority=True).issuer_name(_subject(name))
    return Credential(draft.sign(key, hashes.SHA256()), key)


def issue(authority: Credential, name: str, life: timedelta, hosts: Sequence[x509.GeneralName] = ()) -> Credential:
    """A client's certificate which, given `hosts`, is also a server's."""
    key = ec.generate_private_key(ec.SECP256R1())
    expires = min(datetime.now(UTC) + life, authority.certificate.not_valid_after_utc)
    purposes = [ExtendedKeyUsageOID.CLIENT_AUTH, *([ExtendedKeyUsageOID.SERVER_AUTH] if hosts else [])]
    draft = (
        _draft(name, key, expires, is_authority=False)
        .issuer_name(authority.certificate.subject)
        .add_extension(_key_identifier(authority), critical=False)
        .add_extension(x509.ExtendedKeyUsage(purposes), critical=False)
    )
    if hosts:
        draft = draft.add_extension(x509.SubjectAlternativeName(hosts), critical=False)
    return Credential(draft.sign(authority.key, hashes.SHA256()), key)


def revocation_list(authority: Credential, revoked: Mapping[int, datetime]) -> x509.CertificateRevocationList:
    """`revoked` is by serial number. A stale list makes OpenSSL refuse everybody, so it lasts as long as the CA."""
    now = datetime.now(UTC)
    entries = [x509.RevokedCertificateBuilder(serial, time).build() for serial, time in revoked.items()]
    return (
        x509.CertificateRevocationListBuilder(revoked_certificates=entries)
        .issuer_name(authority.certificate.subject)
        .last_update(now - CLOCK_SKEW)
        .next_update(authority.certificate.not_valid_after_utc)
        .add_extension(_key_identifier(authority), critical=False)
        .add_extension(x509.CRLNumber(int(now.timestamp() * 1e6)), critical=False)
        .sign(authority.key, hashes.SHA256())
    )


def hosts_of(certificate: x509.Certificate) -> list[str]:
    names = certificate.extensions.get_extension_for_class(x509.SubjectAlternativeName).value
    return [str(name.value) for name in names]


def _draft(
    name: str, key: ec.EllipticCurvePrivateKey, expires: datetime, *, is_authority: bool
) -> x509.CertificateBuilder:
    usage = x509.KeyUsage(
        digital_signature=not is_authority,
        key_cert_sign=is_authority,
        crl_sign=is_authority,
        content_commitment=False,
        key_encipherment=False,
        data_encipherment=False,
        key_agreement=False,
        encipher_only=False,
        decipher_only=False,
    )
    return (
        x509.CertificateBuilder()
        .subject_name(_subject(name))
        .public_key(key.public_key())
        .serial_number(x509.random_serial_number())
        .not_valid_before(datetime.now(UTC) - CLOCK_SKEW)
        .not_valid_after(expires)
        .add_extension(x509.BasicConstraints(is_authority, path_length=0 if is_authority else None), critical=True)
        .add_extension(usage, critical=True)
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(key.public_key()), critical=False)
    )


def _subject(name: str) -> x509.Name:
    return x509.Name([x509.NameAttribute(NameOID.COMMON_NAME, name)])


def _key_identifier(authority: Credential) -> x509.AuthorityKeyIdentifier:
    return x509.AuthorityKeyIdentifier.from_issuer_public_key(authority.key.public_key())
