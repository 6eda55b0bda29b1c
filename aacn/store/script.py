"""A Lua script. redis-py's own class for one imports two modules at every call."""

import hashlib
from collections.abc import Sequence
from typing import Any

from redis.exceptions import NoScriptError


class Script:
    def __init__(self, text: str) -> None:
        self._text = text
        self._digest = hashlib.sha1(text.encode()).hexdigest()

    async def __call__(self, redis: Any, keys: Sequence[Any], args: Sequence[Any] = ()) -> Any:
        try:
            return await redis.execute_command("EVALSHA", self._digest, len(keys), *keys, *args)
        except NoScriptError:
            return await redis.execute_command("EVAL", self._text, len(keys), *keys, *args)
