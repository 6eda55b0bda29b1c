"""Finding vehicles by a few words, in steps so small that neither Redis nor the gateway keeps a call waiting."""

import re
from typing import Any

from redis.asyncio import Redis

from aacn import v1
from aacn.errors import RefusedError
from aacn.store import unpack
from aacn.store.redis_client import confirming
from aacn.store.replicated import one_disk_will_do
from vehicle_gateway.registry import pages
from vehicle_gateway.registry.store import VEHICLES, Registry
from vehicle_gateway.sightings.ledger import OTHERS

MAX_TEXT = 200
PAGE = 50
STEPS_A_PAGE = 40
REGISTRY_PAGES_A_STEP = 16

# The places to look in, in order. The cursor is HSCAN's, or the number of a page of the registry.
_LOOSE, _ON_PAGES, _UNREGISTERED = "0", "p", "1"
_PAGE_TOKEN = re.compile(r"([01p]):([0-9]{1,19})")

# A coarse sieve on the stored bytes, so that only likely entries cross the network. ARGV: cursor, clue, pattern.
_SIEVE = """#!lua flags=no-writes
local cursor, ids = ARGV[1], {}
for _ = 1, 10 do
  local reply = redis.call('HSCAN', KEYS[1], cursor, 'MATCH', ARGV[3], 'COUNT', 50)
  cursor = reply[1]
  for at = 1, #reply[2], 2 do
    local id = reply[2][at]
    if string.find(string.lower(id .. reply[2][at + 1]), ARGV[2], 1, true) then ids[#ids + 1] = id end
  end
  if cursor == '0' or #ids >= 50 then break end
end
return {cursor, ids}
"""


class Words:
    """A vehicle matches if each of them stands in its id, IMEI, make, model or colour."""

    def __init__(self, text: str) -> None:
        if len(text) > MAX_TEXT:
            raise RefusedError(f"a search has at most {MAX_TEXT} characters")
        self._words = text.lower().split()
        self.clue = max(re.findall(r"[!-~]+", text), key=len, default="").lower().encode()
        """It stands in the stored bytes of every match. Lua and `bytes` know the case of ASCII alone."""

    def match(self, vehicle_id: str, entry: v1.RegisteredVehicle) -> bool:
        known = " ".join([vehicle_id, entry.imei, entry.vehicle.make, entry.vehicle.model, entry.vehicle.color]).lower()
        return all(word in known for word in self._words)

    def found_in(self, field: bytes, value: bytes) -> dict[bytes, bytes]:
        """The matches among the entries in one of the registry's fields."""
        if not self._words:
            return pages.entries_in(field, value)
        if pages.is_page(field) and self.clue not in pages.inflate(value).lower():
            return {}
        return {
            key: entry
            for key, entry in pages.entries_in(field, value).items()
            if self.clue in entry.lower() and self.match(key.decode(), unpack(v1.RegisteredVehicle, entry))
        }


class Search:
    def __init__(self, redis: Redis) -> None:
        self._redis = redis
        self._registry = Registry(redis)
        self._sieve = redis.register_script(_SIEVE)

    async def find(self, text: str, page: str) -> tuple[list[str], str]:
        """The ids on one page, and the next page if there is one. A whole id or IMEI is found on the first."""
        words = Words(text)
        if not (token := _PAGE_TOKEN.fullmatch(page or f"{_LOOSE}:0")):
            raise RefusedError("there is no such page")
        place, cursor = token[1], int(token[2])
        exact = await self._exactly(text.strip())
        found = [] if page else list(exact)
        for _ in range(STEPS_A_PAGE):
            ids, cursor = await (
                self._on_pages(words, cursor) if place == _ON_PAGES else self._scan(words, place, cursor)
            )
            found += [each for each in ids if each not in exact]
            if not cursor:
                if place == _UNREGISTERED:
                    return found, ""
                place = _ON_PAGES if place == _LOOSE and await self._has_pages() else _UNREGISTERED
            if len(found) >= PAGE:
                break
        return found, f"{place}:{cursor}"

    async def _exactly(self, text: str) -> list[str]:
        owners = await self._registry.owners([text])
        return list(await self._registry.by_ids([text, *filter(None, owners)]))

    async def _has_pages(self) -> bool:
        with confirming():
            return await self._redis.hget(VEHICLES, pages.SUMMARY) is not None

    async def _scan(self, words: Words, place: str, cursor: int) -> tuple[list[str], int]:
        name, pattern = (VEHICLES, pages.LOOSE) if place == _LOOSE else (OTHERS, "*")
        with confirming(), one_disk_will_do():
            reply: Any = await self._sieve([name], [cursor, words.clue, pattern])
        ids = [each.decode() for each in reply[1]]
        entries = await self._registry.by_ids(ids)
        if place == _UNREGISTERED:
            ids = [each for each in ids if each not in entries]
        return [each for each in ids if words.match(each, entries.get(each) or v1.RegisteredVehicle())], int(reply[0])

    async def _on_pages(self, words: Words, first: int) -> tuple[list[str], int]:
        fields = [pages.page_field(number) for number in range(first, first + REGISTRY_PAGES_A_STEP)]
        with confirming():
            values: Any = await self._redis.hmget(VEHICLES, fields)
        ids: list[str] = []
        following = first
        for field, value in zip(fields, values, strict=True):
            following += 1
            ids += map(bytes.decode, words.found_in(field, value) if value else ())
            if len(ids) >= PAGE:
                break
        return ids, following if following < pages.PAGES else 0
