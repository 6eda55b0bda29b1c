"""The audio offer, and the PSAP's answer (RFC 3264). No I/O."""

import ipaddress
import secrets
from dataclasses import dataclass

from aacn.runtime.address import Address
from aacn.sip.media.g711 import LAWS


@dataclass(frozen=True)
class Listener:
    address: Address
    payload_type: int


def offer(address: Address) -> bytes:
    connection = f"IN {'IP6' if ':' in address.host else 'IP4'} {address.host}"
    lines = ["v=0", f"o=aacn {secrets.randbelow(2**31)} 1 {connection}", "s=-", f"c={connection}", "t=0 0"]
    lines += [f"m=audio {address.port} RTP/AVP 0 8", "a=rtpmap:0 PCMU/8000", "a=rtpmap:8 PCMA/8000", "a=ptime:20"]
    return "\r\n".join([*lines, "a=sendrecv", ""]).encode()


def listener(answer: bytes) -> Listener | None:
    """Where the PSAP listens to G.711. None if it does not, as when it has put us on hold."""
    session, *media = answer.decode(errors="replace").replace("\r", "").split("\nm=")
    audio = next((section for section in media if section.startswith("audio ")), "")
    lines = [line.strip() for line in (*session.split("\n"), *audio.split("\n"))]
    hosts = [line.split()[-1] for line in lines if line.startswith("c=")]
    directions = [line for line in lines if line in ("a=sendrecv", "a=recvonly", "a=sendonly", "a=inactive")]
    try:
        _, port, profile, *formats = audio.partition("\n")[0].split()
        host, payload_type = ipaddress.ip_address(hosts[-1]), next(int(each) for each in formats if int(each) in LAWS)
        reachable = not (host.is_unspecified or host.is_multicast or "%" in str(host))  # SDP has no IPv6 zones
        usable = profile == "RTP/AVP" and 0 < int(port) < 2**16 and reachable
    except (ValueError, IndexError, StopIteration):
        return None
    deaf = directions[-1:] in (["a=sendonly"], ["a=inactive"])
    return Listener(Address(str(host), int(port)), payload_type) if usable and not deaf else None
