"""The call taker's SDP, and the little that it reads of the caller's. No I/O, and no code of the bridge's."""

import re
import secrets
from collections.abc import Sequence

from aacn.runtime.address import Address

PCMU, PCMA, G729 = 0, 8, 18
_NAMES = {PCMU: "PCMU", PCMA: "PCMA", G729: "G729"}


class Description:
    """Each call of `write` gives the session's next version (RFC 3264, section 8)."""

    def __init__(self, address: Address, offer: bytes) -> None:
        text = offer.decode(errors="replace")
        formats = next((line.split()[3:] for line in media_lines(offer) if line.startswith("audio ")), [])
        self.codec = next((int(each) for each in formats if each in (str(PCMU), str(PCMA))), PCMU)
        events = re.search(r"^a=rtpmap:(9[6-9]|1[01][0-9]|12[0-7]) telephone-event/8000", text, re.M | re.I)
        self.key_type = int(events[1]) if events else None
        self.current = b""
        self._address = address
        self._session, self._version = secrets.randbelow(2**31), 0

    def write(self, *, direction: str = "sendrecv", codec: int | None = None, more: Sequence[str] = ()) -> bytes:
        self._version += 1
        host, codec = self._address.host, self.codec if codec is None else codec
        connection = f"IN {'IP6' if ':' in host else 'IP4'} {host}"
        formats = {codec: _NAMES[codec]} | ({self.key_type: "telephone-event"} if self.key_type else {})
        lines = ["v=0", f"o=psap {self._session} {self._version} {connection}", "s=-", f"c={connection}", "t=0 0"]
        lines.append(f"m=audio {self._address.port} RTP/AVP {' '.join(map(str, formats))}")
        lines += [f"a=rtpmap:{number} {name}/8000" for number, name in formats.items()]
        self.current = "\r\n".join([*lines, f"a={direction}", *more, ""]).encode()
        return self.current

    def move_to(self, port: int) -> None:
        self._address = Address(self._address.host, port)
        self.write()


def video_lines(port: int) -> list[str]:
    return [f"m=video {port} RTP/AVP 96", "a=rtpmap:96 H264/90000"]


def media_lines(sdp: bytes) -> list[str]:
    return re.findall(r"^m=([ -~]{1,200})", sdp.decode(errors="replace"), re.MULTILINE)


def direction_of(sdp: bytes) -> str:
    found = re.findall(r"^a=(sendrecv|sendonly|recvonly|inactive)\s*$", sdp.decode(errors="replace"), re.MULTILINE)
    return str(found[-1]) if found else "sendrecv"
