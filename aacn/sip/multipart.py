"""MIME bodies."""

import secrets
from dataclasses import dataclass
from email.parser import BytesParser

MAX_PARTS = 50


@dataclass(frozen=True)
class Part:
    content_type: str
    body: bytes
    content_id: str = ""


def join(parts: list[Part]) -> tuple[str, bytes]:
    """The content type and the body. A part with an id is optional, so that a legacy PSAP still takes the call."""
    boundary, pieces = secrets.token_hex(16), []
    for part in parts:
        head = f"--{boundary}\r\nContent-Type: {part.content_type}\r\n"
        if part.content_id:
            head += f"Content-ID: <{part.content_id}>\r\nContent-Disposition: by-reference;handling=optional\r\n"
        pieces += [head.encode(), b"\r\n", part.body, b"\r\n"]
    return f"multipart/mixed;boundary={boundary}", b"".join([*pieces, f"--{boundary}--\r\n".encode()])


def find(content_type: str, body: bytes, wanted: str) -> list[bytes]:
    """The bodies of that type, whether it is the whole body or a part."""
    return [part.body for part in split(content_type, body) if part.content_type == wanted.lower()]


def split(content_type: str, body: bytes) -> list[Part]:
    """Every part, however nested, with its type in lower case. None if there are too many."""
    if body.lower().count(b"content-type") > MAX_PARTS:
        return []
    message = BytesParser().parsebytes(f"Content-Type: {content_type}\r\n\r\n".encode() + body)
    return [
        Part(part.get_content_type(), payload, str(part.get("Content-ID", "")).strip(" <>"))
        for part in message.walk()
        if isinstance(payload := part.get_payload(decode=True), bytes)
    ]
