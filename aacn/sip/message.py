"""SIP messages and their headers. No I/O. Whatever cannot be read raises ValueError."""

import re
import secrets
from dataclasses import dataclass, field
from typing import Self

MAX_MESSAGE_BYTES = 256 * 1024
MAX_HEADERS = 200
END_OF_HEAD = b"\r\n\r\n"

_COMPACT = {
    "i": "Call-ID",
    "m": "Contact",
    "l": "Content-Length",
    "c": "Content-Type",
    "f": "From",
    "t": "To",
    "v": "Via",
    "k": "Supported",
    "x": "Session-Expires",
    "r": "Refer-To",
    "b": "Referred-By",
}
_RESPONSE_LINE = re.compile(r"SIP/2\.0 ([1-6]\d\d)(?: (.*))?", re.ASCII)
_REQUEST_LINE = re.compile(r"([A-Z]+) (\S+) SIP/2\.0", re.ASCII)
# An unclosed quote runs to the end: looking for its close again from each later quote would take quadratic time.
_QUOTED = r'"(?:[^"\\]|\\.)*+"?+'
_LIST_ITEM = re.compile(rf'(?:{_QUOTED}|<[^<>]*+>|[^,"<])++')
_NAME_ADDRESS = re.compile(rf'(?:{_QUOTED}|[^"<])*+<([^>]*+)>(.*)')

Headers = list[tuple[str, str]]


@dataclass
class SipMessage:
    """A request has a method and a URI; a response has a status. Headers are kept as text, so they echo exactly."""

    method: str = ""
    uri: str = ""
    status: int = 0
    phrase: str = ""
    headers: Headers = field(default_factory=list)
    body: bytes = b""

    @classmethod
    def parse_head(cls, head: bytes) -> Self:
        start, *lines = re.sub(r"\r\n[ \t]+", " ", head.decode(errors="replace").strip("\r\n")).split("\r\n")
        if len(lines) > MAX_HEADERS or any("\r" in line or "\n" in line or ":" not in line for line in lines):
            raise ValueError("the headers are malformed")
        pairs = (line.split(":", 1) for line in lines)
        headers = [(_COMPACT.get(name.strip().lower(), name.strip()), value.strip()) for name, value in pairs]
        if match := _RESPONSE_LINE.fullmatch(start):
            message = cls(status=int(match[1]), phrase=match[2] or "", headers=headers)
        elif match := _REQUEST_LINE.fullmatch(start):
            message = cls(method=match[1], uri=match[2], headers=headers)
        else:
            raise ValueError("not SIP")
        if not (
            message.values("Via") and message.get("Call-ID") and re.fullmatch(r"[0-9]{1,10}\s+\w+", message.get("CSeq"))
        ):
            raise ValueError("Via, Call-ID or CSeq is missing")
        if not re.fullmatch(r"[0-9]{0,9}", message.get("Content-Length")) or message.content_length > MAX_MESSAGE_BYTES:
            raise ValueError("Content-Length is malformed or over the limit")
        return message

    @classmethod
    def parse(cls, datagram: bytes) -> Self:
        head, _, rest = datagram.lstrip(b"\r\n").partition(END_OF_HEAD)
        message = cls.parse_head(head)
        if len(rest) < message.content_length:
            raise ValueError("the body is cut short")
        message.body = rest[: message.content_length] if message.get("Content-Length") else rest
        return message

    def __bytes__(self) -> bytes:
        start = f"{self.method} {self.uri} SIP/2.0" if self.method else f"SIP/2.0 {self.status} {self.phrase}"
        lines = [start, *(f"{name}: {value}" for name, value in self.headers if name.lower() != "content-length")]
        if any("\r" in line or "\n" in line for line in lines):
            raise ValueError("a header holds a line break")
        return "\r\n".join([*lines, f"Content-Length: {len(self.body)}"]).encode() + END_OF_HEAD + self.body

    def get(self, name: str) -> str:
        return next(iter(self.lines(name)), "")

    def lines(self, name: str) -> list[str]:
        return [value for each, value in self.headers if each.lower() == name.lower()]

    def values(self, name: str) -> list[str]:
        """The items of a list header, whether they share a line or not."""
        return [item.strip() for line in self.lines(name) for item in _LIST_ITEM.findall(line)]

    def options(self, name: str) -> set[str]:
        """The tokens of a header such as Require, in lower case."""
        return {each.lower() for each in self.values(name) if each}

    def only(self, *names: str) -> Headers:
        return [(name, value) for name in names for value in self.lines(name)]

    @property
    def content_length(self) -> int:
        return int(self.get("Content-Length") or 0)

    @property
    def sequence(self) -> int:
        return int(self.get("CSeq").split()[0])

    @property
    def transaction(self) -> tuple[str, str]:
        return parameter(self.values("Via")[0], "branch"), self.get("CSeq").split()[1]

    def reply(self, status: int, phrase: str, headers: Headers | None = None, body: bytes = b"") -> "SipMessage":
        to = self.get("To") if parameter(self.get("To"), "tag") else f"{self.get('To')};tag={secrets.token_hex(8)}"
        echoed = [*self.only("Via", "Record-Route", "From", "Call-ID", "CSeq"), ("To", to)]
        return SipMessage(status=status, phrase=phrase, headers=echoed + (headers or []), body=body)


def uri_of(address: str) -> str:
    match = _NAME_ADDRESS.fullmatch(address)
    return match[1] if match else address.partition(";")[0].strip()


def parameter(value: str, name: str) -> str:
    """A header's parameter, such as its tag, or a bare URI's. Empty if there is none."""
    match = _NAME_ADDRESS.fullmatch(value)
    pairs = (each.partition("=") for each in (match[2] if match else value).split(";")[1:])
    return next((found.strip() for key, _, found in pairs if key.strip().lower() == name), "")
