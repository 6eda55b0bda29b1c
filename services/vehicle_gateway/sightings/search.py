"""Finding vehicles by a few words, in steps so small that neither Redis nor the gateway keeps a call waiting."""

import re
from typing import Any

from redis.asyncio import Redis

from aacn import v1
from aacn.errors import RefusedError
from aacn.store.redis_client import confirming
from aacn.store.replicated import one_disk_will_do
from vehicle_gateway.registry.store import VEHICLES, Registry
from vehicle_gateway.sightings.ledger import OTHERS

MAX_TEXT = 200
PAGE = 50
STEPS_A_PAGE = 40

_HASHES = (VEHICLES, OTHERS)
_PAGE_TOKEN = re.compile(r"([01]):([0-9]{1,19})")

# A coarse sieve on the stored bytes, so that only likely entries cross the network. ARGV: the cursor and a clue.
_SIEVE = """#!lua flags=no-writes
local cursor, ids = ARGV[1], {}
for _ = 1, 10 do
  local reply = redis.call('HSCAN', KEYS[1], cursor, 'COUNT', 50)
  cursor = reply[1]
  for at = 1, #reply[2], 2 do
    local id = reply[2][at]
    if string.find(string.lower(id .. reply[2][at + 1]), ARGV[2], 1, true) then ids[#ids + 1] = id end
  end
  if cursor == '0' or #ids >= 50 then break end
end
return {cursor, ids}
"""


class Search:
    def __init__(self, redis: Redis) -> None:
        self._registry = Registry(redis)
        self._sieve = redis.register_script(_SIEVE)

    async def find(self, text: str, page: str) -> tuple[list[str], str]:
        """The ids on one page, and the next page if there is one."""
        if len(text) > MAX_TEXT:
            raise RefusedError(f"a search has at most {MAX_TEXT} characters")
        if not (token := _PAGE_TOKEN.fullmatch(page or "0:0")):
            raise RefusedError("there is no such page")
        place, cursor = map(int, token.groups())
        words = text.lower().split()
        clue = max(re.findall(r"[!-~]+", text), key=len, default="").lower()  # Lua knows the case of ASCII alone
        found: list[str] = []
        for _ in range(STEPS_A_PAGE):
            with confirming(), one_disk_will_do():
                reply: Any = await self._sieve([_HASHES[place]], [cursor, clue])
            cursor, ids = int(reply[0]), [each.decode() for each in reply[1]]
            entries = await self._registry.by_ids(ids)
            if _HASHES[place] == OTHERS:
                ids = [each for each in ids if each not in entries]
            found += [each for each in ids if _matches(words, each, entries.get(each) or v1.RegisteredVehicle())]
            if not cursor:
                place += 1
            if place == len(_HASHES):
                return found, ""
            if len(found) >= PAGE:
                break
        return found, f"{place}:{cursor}"


def _matches(words: list[str], vehicle_id: str, entry: v1.RegisteredVehicle) -> bool:
    known = " ".join([vehicle_id, entry.imei, entry.vehicle.make, entry.vehicle.model, entry.vehicle.color]).lower()
    return all(word in known for word in words)
