"""Keeping secrets out of what a test call prints. Pure."""

import re
from collections.abc import Iterable
from urllib.parse import unquote, urlsplit

from aacn_cli.terminal import printable
from psap_bridge.psap import Contact

MASK = "***"
MAX_SHOWN = 80
# Any other part of a path may be a token, which no rule can tell from a word.
_COMMON_WORD = re.compile(r"|aacn|api|cad|psap|test|v[0-9]|crash(es)?|(call|hook|incident|notification|webhook)s?")
_SIP_PASSWORD = re.compile(r"(sips?:[^:@\s]*):(\S*)@", re.IGNORECASE)
_PROOF = re.compile(r"(authorization\s*:|digest\s+\w+\s*=).*", re.IGNORECASE | re.DOTALL)


def masked_uri(uri: str) -> str:
    """Of SIP. It need not be well formed."""
    before, at, host = uri.rpartition("@")
    scheme, _, credentials = before.partition(":")
    user, has_password, _ = credentials.partition(":")
    uri, asks, _ = (f"{scheme}:{user}:{MASK}{at}{host}" if has_password else uri).partition("?")
    return uri + (f"?{MASK}" if asks else "")


def masked_url(url: str) -> str:
    """Of a channel that has been checked."""
    if not url.lower().startswith("http"):
        return masked_uri(url)
    parts = urlsplit(url)
    _, at, host = parts.netloc.rpartition("@")
    path = "/".join(each if _COMMON_WORD.fullmatch(each) else MASK for each in parts.path.split("/"))
    return f"{parts.scheme}://{MASK + at if at else ''}{host}{path}{'?' + MASK if parts.query else ''}"


def secrets_of(contacts: Iterable[Contact]) -> list[str]:
    """The longest first, since one may hold another."""
    found = set()
    for contact in contacts:
        passwords = [match[2] for match in _SIP_PASSWORD.finditer(f"{contact.url} {contact.proxy}")]
        found |= {contact.secret or "", *passwords, *map(unquote, passwords)}
    return sorted(found - {""}, key=len, reverse=True)


def quoted(text: str, secrets: Iterable[str]) -> str:
    """A peer's text, which may echo what we sent."""
    for secret in secrets:
        text = text.replace(secret, MASK)
    text = printable(_PROOF.sub(MASK, text))
    return text if len(text) <= MAX_SHOWN else text[: MAX_SHOWN - 3] + "..."
