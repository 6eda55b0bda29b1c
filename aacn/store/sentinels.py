"""Learning from the Sentinels which server is the primary.

All are asked, each at its own pace, and the highest epoch is believed: one that was cut off or frozen still names the
old primary, and one that is silent must hold up nobody.
"""

import asyncio
import time
from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import Any

from redis.exceptions import AuthenticationError, RedisError

from aacn.runtime.address import Address
from aacn.runtime.sentinel_url import SentinelUrl
from aacn.store.server import Server

ASK_EVERY_S = 0.25
ANSWER_WITHIN_S = 1.0
BELIEVED_FOR_S = 10.0
LIST_REPLICAS_EVERY = 20


@dataclass(frozen=True)
class Word:
    epoch: int
    primary: Address
    heard_at: float


def open_server(url: SentinelUrl, address: Address, *, signed_in: bool = True) -> Server:
    where = f"{'rediss' if url.tls else 'redis'}://{address}"
    return Server(where, url.password, url.username) if signed_in else Server(where)


class Sentinels:
    def __init__(self, url: SentinelUrl, on_primary: Callable[[Address], None]) -> None:
        self.nodes: set[Address] = set()
        """Every server that has been named, as primary or as replica."""
        self.silences: dict[Address, str] = {}
        """The Sentinels that did not answer the last time, and why."""
        self._url = url
        self._on_primary = on_primary
        self._words: dict[Address, Word] = {}

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            for address in self._url.sentinels:
                tasks.create_task(self._keep_asking(address))

    async def _keep_asking(self, address: Address) -> None:
        # Sentinels often have no password although their servers do, and then they refuse one.
        sentinel, other_way = (open_server(self._url, address, signed_in=each) for each in (True, False))
        try:
            for turn in count():
                try:
                    async with asyncio.timeout(ANSWER_WITHIN_S):
                        await self._ask(sentinel, address, list_replicas=turn % LIST_REPLICAS_EVERY == 0)
                    self.silences.pop(address, None)
                except AuthenticationError:
                    self.silences[address] = "the password is missing or wrong"
                    sentinel, other_way = other_way, sentinel
                except (RedisError, OSError) as error:
                    self.silences[address] = str(error) or "no answer"
                if (task := asyncio.current_task()) and task.cancelling():
                    raise asyncio.CancelledError  # see `confirming`
                await asyncio.sleep(ASK_EVERY_S)
        finally:
            await sentinel.hang_up()
            await other_way.hang_up()

    async def _ask(self, sentinel: Server, address: Address, *, list_replicas: bool) -> None:
        # During a fail-over, MASTER gives the new epoch beside the old address.
        questions = ["MASTER", "GET-MASTER-ADDR-BY-NAME", *(["REPLICAS"] if list_replicas or not self._words else [])]
        state, (host, port), *listed = await sentinel.in_one_trip([("SENTINEL", q, self._url.name) for q in questions])
        now, primary = time.monotonic(), Address(host.decode(), int(port))
        self._words[address] = Word(int(_named(state)[b"config-epoch"]), primary, now)
        replicas = [_named(each) for rows in listed for each in rows]
        self.nodes |= {primary, *(Address(each[b"ip"].decode(), int(each[b"port"])) for each in replicas)}
        fresh = [self._words[each] for each in self._url.sentinels if each in self._words]
        fresh = [word for word in fresh if now - word.heard_at < BELIEVED_FOR_S]
        self._on_primary(max(fresh, key=lambda word: word.epoch).primary)


def _named(flat: list[Any]) -> dict[bytes, Any]:
    return dict(zip(flat[::2], flat[1::2], strict=True))
