"""Whether a request and its answer are JSON or protobuf. Pure."""

import re

JSON, PROTOBUF = "application/json", "application/x-protobuf"

_JSON_OBJECT = re.compile(rb'(?:\xef\xbb\xbf)?\s*\{\s*"[^"\x00-\x1f]*"\s*:')


def is_json(content_type: str, payload: bytes) -> bool:
    """A library's default type, such as curl's form or a plain stream of bytes, says nothing. The body then does."""
    if "json" in content_type:
        return True
    return "proto" not in content_type and (payload.startswith(b"{") or bool(_JSON_OBJECT.match(payload)))


def wants_json(accept: str, *, otherwise: bool) -> bool:
    json, protobuf = ("json" in accept.lower(), "proto" in accept.lower())
    return json if json != protobuf else otherwise
