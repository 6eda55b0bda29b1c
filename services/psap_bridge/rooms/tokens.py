"""The unguessable part of the address at which a PSAP calls a vehicle back: INCIDENT.EXPIRY.SIGNATURE.

It is signed, not stored, so that a call needs no write to make one and any bridge can check it.
"""

import asyncio
import hashlib
import hmac
import re
import secrets
import time

from redis.asyncio import Redis

from aacn.store.redis_client import confirming

KEY_NAME = "psap_bridge:call_back_key"
READ_AGAIN_AFTER_S = 10.0
_TOKEN = re.compile(r"([\w-]{1,64})\.([0-9a-f]{1,10})\.([0-9a-f]{32})", re.ASCII)


class Tokens:
    """Until it has the key that the bridges share, it gives none and takes none."""

    def __init__(self, valid_s: float, key: bytes = b"") -> None:
        self._valid_s = valid_s
        self._key = key

    def issue(self, incident_id: str) -> str:
        if not (self._key and self._valid_s):
            return ""
        claim = f"{incident_id}.{round(time.time() + self._valid_s):x}"
        return f"{claim}.{self._sign(claim)}"

    def incident_of(self, token: str) -> str | None:
        if not (self._key and self._valid_s and (match := _TOKEN.fullmatch(token))):
            return None
        genuine = hmac.compare_digest(match[3], self._sign(f"{match[1]}.{match[2]}"))
        return match[1] if genuine and time.time() <= int(match[2], 16) else None

    async def share_key(self, redis: Redis) -> None:
        """The first bridge's key stands. If the store loses it, a bridge that knows it puts it back."""
        ours = self._key or secrets.token_bytes(32)
        with confirming():
            if not (key := await redis.get(KEY_NAME)):
                await redis.set(KEY_NAME, ours, nx=True)
                key = await redis.get(KEY_NAME)
        self._key = key if isinstance(key, bytes) else ours

    async def keep_key(self, redis: Redis) -> None:
        await self.share_key(redis)
        await asyncio.sleep(READ_AGAIN_AFTER_S)

    def _sign(self, claim: str) -> str:
        return hmac.new(self._key, claim.encode(), hashlib.sha256).hexdigest()[:32]
