"""Reading and writing session descriptions (RFC 8866), as far as a G.711 call needs them. No I/O."""

import ipaddress
import secrets
from collections.abc import Sequence
from dataclasses import dataclass

from aacn.runtime.address import Address
from aacn.sip.media.g711 import LAWS
from aacn.sip.media.sdes import SUITES, Crypto

SDP_TYPE = "application/sdp"
KEYS_TYPE = 101
"""The payload type under which we offer to take key presses (RFC 4733)."""
MAX_STREAMS = 32

_DIRECTIONS = ("sendrecv", "sendonly", "recvonly", "inactive")
_NAMES = {0: "PCMU", 8: "PCMA"}


@dataclass(frozen=True)
class Listener:
    address: Address
    payload_type: int


@dataclass(frozen=True)
class Stream:
    """One m= line, with what applies to it."""

    kind: str
    port: int
    profile: str
    formats: tuple[str, ...]
    host: str = ""
    direction: str = "sendrecv"
    keys_type: int | None = None
    crypto: Crypto | None = None
    """The first that we can use. Under RTP/AVP it means SRTP if we can, and plain RTP if not."""

    @property
    def must_encrypt(self) -> bool:
        return self.profile == "RTP/SAVP"

    @property
    def laws(self) -> list[int]:
        """The payload types of G.711 on it, the preferred one first. None if it is of no use to us, or is refused."""
        usable = (
            self.kind == "audio" and self.port and (self.crypto if self.must_encrypt else self.profile == "RTP/AVP")
        )
        return [law for each in dict.fromkeys(self.formats) for law in LAWS if each == str(law)] if usable else []

    @property
    def sends(self) -> bool:
        return self.direction in ("sendrecv", "sendonly")

    @property
    def on_hold(self) -> bool:
        """Older agents show it by the address 0.0.0.0."""
        return self.direction in ("sendonly", "inactive") or self.host in ("0.0.0.0", "::")

    @property
    def listener(self) -> Listener | None:
        """None on hold, and for an address that is not one host's number."""
        try:
            host = ipaddress.ip_address(self.host)
        except ValueError:
            return None
        reachable = not (host.is_unspecified or host.is_multicast or "%" in str(host))  # SDP has no IPv6 zones
        if self.laws and reachable and not self.on_hold:
            return Listener(Address(str(host), self.port), self.laws[0])
        return None

    def refused(self) -> "Stream":
        return Stream(self.kind, 0, self.profile, self.formats[:1])


def audio(address: Address, srtp_key: bytes = b"") -> Stream:
    """All that we can do."""
    profile, crypto = ("RTP/SAVP", Crypto(1, SUITES[0], srtp_key)) if srtp_key else ("RTP/AVP", None)
    return Stream("audio", address.port, profile, tuple(map(str, LAWS)), address.host, "sendrecv", KEYS_TYPE, crypto)


def streams(description: bytes) -> list[Stream]:
    """Empty if any m= line is malformed, since an answer could not then match the offer line for line."""
    session, *sections = description.decode(errors="replace").replace("\r", "\n").split("\nm=")
    try:
        return [_stream(session, section) for section in sections] if len(sections) <= MAX_STREAMS else []
    except ValueError:
        return []


def field(description: bytes, letter: str) -> str:
    """The first line of that type, such as "o" or "t"."""
    lines = description.decode(errors="replace").splitlines()
    return next((line[2:].strip() for line in lines if line.startswith(f"{letter}=")), "")


def describe(host: str, session_id: str, version: int, media: Sequence[Stream], timing: str = "0 0") -> bytes:
    connection = f"IN {'IP6' if ':' in host else 'IP4'} {host}"
    lines = ["v=0", f"o=aacn {session_id} {version} {connection}", "s=-", f"c={connection}", f"t={timing}"]
    for stream in media:
        keys = [] if stream.keys_type is None else [str(stream.keys_type)]
        lines.append(" ".join([f"m={stream.kind}", str(stream.port), stream.profile, *stream.formats, *keys]))
        if stream.port:
            lines += [f"a=rtpmap:{law} {_NAMES[law]}/8000" for law in stream.laws]
            lines += [
                line for each in keys for line in (f"a=rtpmap:{each} telephone-event/8000", f"a=fmtp:{each} 0-15")
            ]
            lines += [*([str(stream.crypto)] if stream.crypto else []), "a=ptime:20", f"a={stream.direction}"]
    return "\r\n".join([*lines, ""]).encode()


def offer(address: Address, srtp_key: bytes = b"") -> bytes:
    return describe(address.host, str(secrets.randbelow(2**31)), 1, [audio(address, srtp_key)])


def listener(answer: bytes) -> Listener | None:
    """Where the PSAP listens to G.711. None if it does not, as when it has put us on hold."""
    return next((stream.listener for stream in streams(answer) if stream.laws and not stream.must_encrypt), None)


def _stream(session: str, section: str) -> Stream:
    first, *own = section.split("\n")
    kind, ports, profile, *formats = first.split()
    port = int(ports.partition("/")[0])
    if not (0 <= port < 2**16 and formats):
        raise ValueError("the m= line is malformed")
    # The stream's own lines come last, and so win over the session's.
    lines = [line.strip() for line in (*session.split("\n"), *own)]
    hosts = ["", *(line.split()[-1] for line in lines if line.startswith("c="))]
    directions = ["sendrecv", *(line[2:] for line in lines if line.startswith("a=") and line[2:] in _DIRECTIONS)]
    encodings = {line.lower() for line in map(" ".join, map(str.split, own))}
    keys = (
        each
        for each in range(96, 128)
        if str(each) in formats and encodings & {f"a=rtpmap:{each} telephone-event/8000{one}" for one in ("", "/1")}
    )
    crypto = next(filter(None, (Crypto.parse(line.strip()) for line in own)), None)
    return Stream(kind, port, profile, tuple(formats), hosts[-1], directions[-1], next(keys, None), crypto)
