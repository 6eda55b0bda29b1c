"""The keys of SRTP, as SDP carries them (RFC 4568). No I/O."""

import base64
import re
from dataclasses import dataclass, field

SUITES = ("AES_CM_128_HMAC_SHA1_80", "AES_CM_128_HMAC_SHA1_32")
KEY_BYTES = 30

# One key with at most a lifetime. A key's index, or a parameter that turns protection off, makes a line unusable.
_LINE = re.compile(
    rf"a=crypto:([0-9]{{1,9}}) +({'|'.join(SUITES)}) +inline:([A-Za-z0-9+/]{{40}})"
    r"(?:\|(?:2\^)?[0-9]+)?(?: +WSH=[0-9]+)?"
)


@dataclass(frozen=True)
class Crypto:
    tag: int
    suite: str
    key: bytes = field(repr=False)

    @classmethod
    def parse(cls, line: str) -> "Crypto | None":
        match = _LINE.fullmatch(line)
        return cls(int(match[1]), match[2], base64.b64decode(match[3])) if match else None

    def __str__(self) -> str:
        return f"a=crypto:{self.tag} {self.suite} inline:{base64.b64encode(self.key).decode()}"
