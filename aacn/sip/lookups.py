"""Answers about names, remembered so that a slow or silent DNS holds up as few calls as it can.

A look-up runs on by itself when its callers stop waiting, so a late answer serves the next call. While a question
gets no answer, its last one stands in (RFC 8767).
"""

import asyncio
import math
import socket
from collections import OrderedDict
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from time import monotonic
from typing import Any

import dns.asyncresolver
import dns.exception
import dns.resolver
from dns.nameserver import Do53Nameserver

from aacn.runtime.address import Address

MAX_REMEMBERED = 4096
SHORTEST_TTL_S, LONGEST_TTL_S = 1, 3600
BRIEF_TTL_S = 10
"""For "there is none", and for getaddrinfo, which tells no TTL."""
STALE_S = 24 * 3600
SILENCE_S = 30
"""How long a silence is held against a server or a question, unless an answer comes."""

Answer = tuple[Sequence[Any], float]
"""Records, and their TTL in seconds."""
Source = Callable[[str, str], Awaitable[Answer]]
"""Takes a name and a type of record. Raises OSError if it cannot tell."""

# A silent DNS blocks getaddrinfo for many seconds, and must not use up the threads that the rest of the process shares.
_THREADS = ThreadPoolExecutor(32, "getaddrinfo")


@dataclass
class _Question:
    records: Sequence[Any] | None = None
    expires_at: float = -math.inf
    asked_at: float = -math.inf
    failed_at: float = -math.inf
    asking: asyncio.Task[None] | None = None


class Lookups:
    def __init__(self, source: Source) -> None:
        self._source = source
        self._questions: OrderedDict[tuple[str, str], _Question] = OrderedDict()
        self._heard_at = self._silent_at = -math.inf

    def is_silent(self) -> bool:
        return self._silent_at > max(self._heard_at, monotonic() - SILENCE_S)

    def start(self, name: str, kind: str) -> None:
        """Ask, unless the answer is fresh or on its way."""
        question, now = self._questions.setdefault((name, kind), _Question()), monotonic()
        self._questions.move_to_end((name, kind))
        if len(self._questions) > MAX_REMEMBERED:
            self._questions.popitem(last=False)
        if not question.asking and now >= max(question.expires_at, question.failed_at + SHORTEST_TTL_S):
            question.asked_at = now
            question.asking = asyncio.create_task(self._ask(question, name, kind))

    async def get(self, name: str, kind: str, patience_s: float) -> Sequence[Any] | None:
        """None if there is no answer. Patience runs from when the question went out, whoever asked it."""
        self.start(name, kind)
        question = self._questions[name, kind]
        left_s = question.asked_at + patience_s - monotonic()
        if question.asking and left_s > 0 and monotonic() - question.failed_at > SILENCE_S:
            await asyncio.wait([question.asking], timeout=left_s)
            if question.asking and self._heard_at < question.asked_at:
                self._silent_at = monotonic()
        return question.records if monotonic() < question.expires_at + STALE_S else None

    async def _ask(self, question: _Question, name: str, kind: str) -> None:
        try:
            question.records, ttl_s = await self._source(name, kind)
        except OSError:
            question.failed_at = monotonic()
        else:
            self._heard_at, question.failed_at = monotonic(), -math.inf
            question.expires_at = self._heard_at + min(max(ttl_s, SHORTEST_TTL_S), LONGEST_TTL_S)
        finally:
            question.asking = None


async def ask_system(name: str, _kind: str) -> Answer:
    """Addresses of either family, as text."""
    try:
        found = await asyncio.get_running_loop().run_in_executor(
            _THREADS, socket.getaddrinfo, name, None, socket.AF_UNSPEC, socket.SOCK_STREAM
        )
    except UnicodeError:
        return [], BRIEF_TTL_S
    except socket.gaierror as error:
        if error.errno not in (socket.EAI_NONAME, socket.EAI_NODATA):
            raise
        # A container's name is unknown only while it restarts.
        return [], SHORTEST_TTL_S
    return [address[0] for *_, address in found], BRIEF_TTL_S


class Nameservers:
    """With none given, those of the system, if it names any."""

    def __init__(self, addresses: Sequence[Address]) -> None:
        self._patient = dns.asyncresolver.Resolver(configure=False)
        self._patient.nameservers = [Do53Nameserver(each.host, each.port) for each in addresses]
        if not addresses:
            with suppress(dns.exception.DNSException, OSError, ValueError):
                self._patient = dns.asyncresolver.Resolver()
        # A hasty round gets past a lost packet or a dead first server in time. A slow link needs the other.
        self._hasty = copy(self._patient)
        self._hasty.timeout, self._hasty.lifetime = 0.4, 0.4 * len(self._patient.nameservers)
        self._patient.timeout, self._patient.lifetime = 2, 4

    async def ask(self, name: str, kind: str) -> Answer:
        if not self._patient.nameservers:
            return [], LONGEST_TTL_S
        for resolver in (self._hasty, self._patient):
            try:
                answer = await resolver.resolve(f"{name}.", kind, search=False)
            except (dns.resolver.NXDOMAIN, dns.resolver.NoAnswer):
                return [], BRIEF_TTL_S
            except dns.exception.DNSException:
                continue
            return list(answer), answer.chaining_result.minimum_ttl
        raise OSError(f"DNS gave no answer for {name}")
