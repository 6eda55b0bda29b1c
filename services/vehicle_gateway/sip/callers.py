"""Which vehicle is calling, and where it may be called back. No I/O."""

import hashlib
import hmac
import secrets
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from aacn.runtime.address import Address
from aacn.sip import digest
from aacn.sip.message import SipMessage, uri_of
from aacn.sip.transport import Flow
from aacn.sip.uri import Hop
from vehicle_gateway.sip.bodies import user_of

REALM = "aacn"
NONCE_S = 300
MAX_ID, MAX_URI = 128, 512
_NAMELESS = ("", "anonymous", "unknown", "unavailable", "restricted")
_SIMULATOR, _LABORATORY = "simulator", "lab."


@dataclass(frozen=True)
class Identity:
    vehicle_id: str
    is_proven: bool


@dataclass(frozen=True)
class Gate:
    """`open_transports` are those on which a caller is taken at its word."""

    key: bytes = field(repr=False)
    passwords: Mapping[str, str] = field(repr=False)
    open_transports: frozenset[str]

    def identify(self, invite: SipMessage, flow: Flow, now: float) -> Identity | SipMessage:
        """The caller, or else the response that challenges or refuses it."""
        if (name := common_name(flow.certificate)) and not name.startswith(_LABORATORY):
            return Identity(_claimed(invite), is_proven=False) if name == _SIMULATOR else Identity(name, is_proven=True)
        if flow.transport in self.open_transports:
            return Identity(_claimed(invite), is_proven=False)
        if not self.passwords:
            return invite.reply(403, "Forbidden")
        period = int(now // NONCE_S)
        nonces, stale = [self._nonce(invite, flow, each) for each in (period, period - 1)], ""
        for answer in map(digest.fields_of, invite.lines("Authorization")):
            name = answer.get("username", "")
            if digest.proves(answer, invite.method, self.passwords.get(name) or secrets.token_hex()):
                if answer["nonce"] in nonces:
                    return Identity(name, is_proven=True)
                stale = ", stale=true"
            elif answer.get("realm") == REALM:
                return invite.reply(403, "Forbidden")
        # Only MD5: some agents give up at a challenge that they do not know, even beside one that they do.
        challenge = f'Digest realm="{REALM}", nonce="{nonces[0]}", algorithm=MD5, qop="auth"{stale}'
        return invite.reply(401, "Unauthorized", [("WWW-Authenticate", challenge)])

    def _nonce(self, invite: SipMessage, flow: Flow, period: int) -> str:
        """Nothing is kept of it. An answer that was overheard is of no use in another call, or from another host."""
        bound = f"{period} {flow.remote.host if flow.remote else ''} {invite.get('Call-ID')}"
        return hmac.digest(hashlib.sha256(b"nonce" + self.key).digest(), bound.encode(), "sha256")[:16].hex()


def common_name(certificate: bytes) -> str:
    if not certificate:
        return ""
    from cryptography import x509  # only a gateway with TLS pays for it

    names = x509.load_der_x509_certificate(certificate).subject.get_attributes_for_oid(x509.NameOID.COMMON_NAME)
    return str(names[0].value) if names else ""


def way_back(invite: SipMessage, flow: Flow, identity: Identity) -> tuple[str, str]:
    """The URI to ask for, and the one to which a new flow may be opened. Either may be empty.

    Where datagrams came from is known. Any other address is only the caller's word, which counts if it is proven.
    """
    for uri in map(uri_of, invite.values("Contact")[:1]):
        with suppress(ValueError):
            hop = Hop.of(uri)
            if len(uri) > MAX_URI:
                break
            if flow.transport == "UDP":
                return uri, f"sip:{flow.remote};transport=udp"
            named = f"sip:{Address(hop.host, hop.port)};transport={flow.transport.lower()}"
            # Over TLS, only a certificate could show that it is the vehicle who answers.
            return uri, named if identity.is_proven and (flow.transport == "TCP" or flow.certificate) else ""
    return "", ""


def _claimed(invite: SipMessage) -> str:
    """Callers who withhold their names must not be taken for one vehicle."""
    user = user_of(uri_of(invite.get("From")))
    if user.lower() in _NAMELESS or len(user) > MAX_ID or not user.isprintable():
        return f"anonymous-{hashlib.sha256(invite.get('Call-ID').encode()).hexdigest()[:12]}"
    return user
