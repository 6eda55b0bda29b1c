"""Where a replicated Redis is: redis+sentinel://[USER:PASSWORD@]HOST:PORT[,HOST:PORT]/NAME."""

import re
from dataclasses import dataclass, field
from typing import Self
from urllib.parse import unquote

from aacn.runtime.address import Address

MAX_SENTINELS = 9
_URL = re.compile(r"redis(s?)\+sentinel://(?:([^:@/]*):([^@/]*)@)?([\w.:,\[\]-]+)/([\w.-]{1,100})", re.ASCII)
_FORM = (
    "must look like redis+sentinel://HOST:PORT,HOST:PORT,HOST:PORT/NAME, "
    f"with up to {MAX_SENTINELS} Sentinels and the name by which they know the primary"
)


def names_sentinels(url: str) -> bool:
    return url.lower().startswith(("redis+sentinel:", "rediss+sentinel:"))


@dataclass(frozen=True)
class SentinelUrl:
    sentinels: tuple[Address, ...]
    name: str
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    tls: bool = False

    @classmethod
    def parse(cls, url: str) -> Self:
        if not (match := _URL.fullmatch(url)):
            raise ValueError(_FORM)
        tls, username, password, hosts, name = match.groups("")
        try:
            sentinels = tuple(dict.fromkeys(map(Address.parse, hosts.split(","))))
        except ValueError:
            raise ValueError(_FORM) from None
        if len(sentinels) > MAX_SENTINELS or any(each.port == 0 for each in sentinels):
            raise ValueError(_FORM)
        return cls(sentinels, name, unquote(username) or None, unquote(password) or None, bool(tls))
