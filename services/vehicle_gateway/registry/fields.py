"""Reading the registry's hashes in steps so small that no call waits behind one."""

from collections.abc import AsyncIterator, Awaitable, Callable, Collection, Sequence
from typing import Any

from vehicle_gateway.registry import pages
from vehicle_gateway.registry.pages import LOOSE, SUMMARY, VEHICLES, Excerpt, Summary, is_loose, page_field, page_of
from vehicle_gateway.registry.spill import PAGES_A_GROUP, Grouped

Ask = Callable[..., Awaitable[Any]]
"""Sends one command to Redis."""

FIELDS_A_STEP = 200


async def look_up(ask: Ask, name: str, keys: Sequence[bytes]) -> list[bytes | None]:
    """One command, however many keys."""
    if not keys:
        return []
    found = await ask("HMGET", name, *keys, *(page_field(page_of(key)) for key in keys))
    return [
        loose if loose and is_loose(key) else page and pages.find(page, key)
        for key, loose, page in zip(keys, found[: len(keys)], found[len(keys) :], strict=True)
    ]


async def summary(ask: Ask) -> Summary:
    stored = await ask("HGET", VEHICLES, SUMMARY)
    return Summary.unpack(stored) if stored else Summary(await ask("HLEN", VEHICLES), 0)


async def scan(ask: Ask, name: str, pattern: str = "*") -> AsyncIterator[dict[bytes, bytes]]:
    """Each field once, although HSCAN may repeat one."""
    cursor, seen = 0, set[bytes]()
    while True:
        cursor, found = await ask("HSCAN", name, cursor, "MATCH", pattern, "COUNT", FIELDS_A_STEP)
        if fresh := {field: value for field, value in found.items() if field not in seen}:
            seen.update(fresh)
            yield fresh
        if not cursor:
            return


class Excerpts:
    """Fetches one hash a group of pages at a time, with the loose entries that would belong on them."""

    def __init__(self, ask: Ask, name: str, *, has_pages: bool) -> None:
        self._ask = ask
        self._name = name
        self._has_pages = has_pages
        self._loose: Grouped[tuple[bytes, bytes]] | None = None

    async def gather_loose(self) -> None:
        """Quicker than asking for very many keys, and the only way to learn of the others."""
        self._loose = Grouped()
        async for found in scan(self._ask, self._name, LOOSE):
            self._loose.extend(found.items())

    async def of(self, group: int, keys: Collection[bytes], *, every_page: bool = False) -> Excerpt:
        if self._loose is None:
            asked = list(filter(is_loose, keys))
            loose = dict(await self._values(asked, asked))
        else:
            loose = dict(self._loose.group(group))
        if not self._has_pages:
            return Excerpt(loose, {})
        first = group * PAGES_A_GROUP
        numbers = list(range(first, first + PAGES_A_GROUP) if every_page else set(map(page_of, keys)))
        return Excerpt(loose, dict(await self._values(numbers, list(map(page_field, numbers)))))

    async def _values(self, labels: list[Any], fields: list[bytes]) -> list[tuple[Any, bytes]]:
        values = await self._ask("HMGET", self._name, *fields) if fields else []
        return [(label, value) for label, value in zip(labels, values, strict=True) if value]
