"""Digest authentication, by RFC 3261 section 22 and RFC 8760."""

import hashlib
import hmac
import secrets
from collections import Counter
from dataclasses import dataclass, field
from urllib.request import parse_http_list

from aacn.sip.message import Headers, SipMessage

_ALGORITHMS = {"MD5": "md5", "SHA-256": "sha256", "SHA-512-256": "sha512_256"}
_ANSWERS = {"WWW-Authenticate": "Authorization", "Proxy-Authenticate": "Proxy-Authorization"}


@dataclass
class Credentials:
    """Remembers the challenges of one call, so that each later request answers them all."""

    username: str
    password: str = field(repr=False)
    _challenges: dict[tuple[str, str], dict[str, str]] = field(default_factory=dict)
    _uses: Counter[str] = field(default_factory=Counter)

    def learn(self, response: SipMessage) -> bool:
        """Whether the response holds a challenge that can be answered."""
        found: dict[tuple[str, str], dict[str, str]] = {}
        for asked, answer in _ANSWERS.items():
            for line in response.lines(asked):
                challenge = fields_of(line)
                usable = challenge.get("algorithm", "MD5").upper() in _ALGORITHMS and "nonce" in challenge
                if usable and "auth" in challenge.get("qop", "auth").replace(" ", "").split(","):
                    found.setdefault((answer, challenge.get("realm", "")), challenge)  # the first is the preferred one
        self._challenges |= found
        return bool(found)

    def headers(self, method: str, uri: str) -> Headers:
        self._uses.update({challenge["nonce"] for challenge in self._challenges.values()})
        return [
            (name, self.answer(challenge, method, uri, f"{self._uses[challenge['nonce']]:08x}", secrets.token_hex(8)))
            for (name, _), challenge in self._challenges.items()
        ]

    def answer(self, challenge: dict[str, str], method: str, uri: str, count: str, cnonce: str) -> str:
        algorithm, realm, nonce = challenge.get("algorithm", "MD5"), challenge.get("realm", ""), challenge["nonce"]

        def digest(*parts: str) -> str:
            return hashlib.new(_ALGORITHMS[algorithm.upper()], ":".join(parts).encode()).hexdigest()

        protection = (count, cnonce, "auth") if "qop" in challenge else ()
        response = digest(digest(self.username, realm, self.password), nonce, *protection, digest(method, uri))
        quoted = {"username": self.username, "realm": realm, "nonce": nonce, "uri": uri, "response": response}
        quoted |= {"opaque": challenge["opaque"]} if "opaque" in challenge else {}
        items = [f'{name}="{_escaped(value)}"' for name, value in quoted.items()] + [f"algorithm={algorithm}"]
        return "Digest " + ", ".join(items + ([f'qop=auth, nc={count}, cnonce="{cnonce}"'] if protection else []))


def fields_of(line: str) -> dict[str, str]:
    """Of a challenge or its answer. Empty under any other scheme."""
    scheme, _, rest = line.partition(" ")
    pairs = (item.partition("=") for item in parse_http_list(rest) if scheme.lower() == "digest")
    return {name.strip().lower(): value.strip().strip('"') for name, _, value in pairs}


def proves(answer: dict[str, str], method: str, password: str) -> bool:
    """Whether it was made with the password. Its nonce is for the caller to judge."""
    if answer.get("algorithm", "MD5").upper() not in _ALGORITHMS or "nonce" not in answer:
        return False
    username, uri, count, cnonce, given = (
        answer.get(each, "") for each in ("username", "uri", "nc", "cnonce", "response")
    )
    right = fields_of(Credentials(username, password).answer(answer, method, uri, count, cnonce))["response"]
    return hmac.compare_digest(right.encode(), given.lower().encode())


def _escaped(text: str) -> str:
    return text.replace("\\", "\\\\").replace('"', '\\"')
