"""Delivery by SIP. A call is held open for a while, so that revisions and the PSAP's questions can use it."""

import asyncio
from collections.abc import AsyncIterator, Callable, Iterator
from contextlib import asynccontextmanager, contextmanager
from functools import lru_cache

from aacn import v1
from aacn.runtime.address import Address
from aacn.sip.agent import UserAgent, user_agent
from aacn.sip.locate import Locator
from aacn.sip.ng911.provider_info import ProviderId
from psap_bridge.channels.interface import Result, Verdict
from psap_bridge.channels.line import Exchange, Line
from psap_bridge.channels.ng911_call import Ng911Call
from psap_bridge.channels.onward import Listed
from psap_bridge.channels.progress import Progress
from psap_bridge.psap import Contact

MAX_HELD_CALLS = 500
GOODBYE_S = 1
_TLS_CONTEXTS_KEPT = 1000


class HeldCalls:
    def __init__(
        self, agent: UserAgent, hold_s: float, listed: Listed | None = None, provider_id: ProviderId | None = None
    ) -> None:
        self.agent = agent
        # Calls share a connection only if they share its TLS context.
        tls_for = lru_cache(_TLS_CONTEXTS_KEPT)(Contact.tls_context)
        self.exchange = Exchange(agent, listed or (lambda _uri: ()), provider_id or ProviderId(), tls_for, self.end)
        self.attended: set[Line] = set()
        """The lines that are in a room. Nothing here ends one, until the bridge stops."""
        self.may_be_wanted: Callable[[str], bool] = lambda _incident_id: False
        """Whether that incident's room may yet want its call."""
        self._hold_s = hold_s
        self._in_use: dict[str, dict[Line, Contact]] = {}
        self._calls: dict[tuple[Contact, str], tuple[Line, asyncio.TimerHandle]] = {}
        self._ending: set[asyncio.Task[None]] = set()

    def hold(self, key: tuple[Contact, str], call: Line) -> None:
        if earlier := self.take(key):  # two PSAPs of the directory may share a contact
            call, spare = (earlier, call) if earlier in self.attended else (call, earlier)
            self.end(spare)
        if len(self._calls) >= MAX_HELD_CALLS:
            idle = (each for each, (line, _) in self._calls.items() if line not in self.attended)
            if (oldest := next(idle, None)) and (line := self.take(oldest)):
                self.end(line)
        self._calls[key] = call, asyncio.get_running_loop().call_later(self._hold_s, self._release, key)

    def take(self, key: tuple[Contact, str]) -> Line | None:
        if key not in self._calls:
            return None
        call, timer = self._calls.pop(key)
        timer.cancel()
        return call

    @contextmanager
    def using(self, key: tuple[Contact, str], line: Line) -> Iterator[None]:
        """A line is not held while something is being told in it, but `lines` must find it."""
        contact, incident_id = key
        self._in_use.setdefault(incident_id, {})[line] = contact
        try:
            yield
        finally:
            del self._in_use[incident_id][line]
            if not self._in_use[incident_id]:
                del self._in_use[incident_id]

    def lines(self, incident_id: str) -> dict[Line, Contact]:
        """Those that are up or being dialled, each with the contact that was first called."""
        held = {line: key[0] for key, (line, _) in self._calls.items() if key[1] == incident_id}
        return {line: held[line] for line in held if line.is_up or line.busy} | self._in_use.get(incident_id, {})

    def end_if_held(self, line: Line) -> bool:
        key = next((key for key, (held, _) in self._calls.items() if held is line), None)
        if key and self.take(key):
            self.end(line)
        return key is not None

    def end(self, call: Line | Ng911Call) -> None:
        task = self.agent.transport.spawn(call.hang_up())
        self._ending.add(task)
        task.add_done_callback(self._ending.discard)

    async def end_all(self) -> None:
        await asyncio.sleep(0)  # lets calls that have just been withdrawn say so
        for key in list(self._calls):
            if call := self.take(key):
                self.end(call)
        if self._ending:
            await asyncio.wait(self._ending, timeout=GOODBYE_S)

    def _release(self, key: tuple[Contact, str]) -> None:
        line = self._calls[key][0]
        if isinstance(line, Line) and (
            line.busy or line in self.attended or (line.is_up and self.may_be_wanted(key[1]))
        ):
            self._calls[key] = line, asyncio.get_running_loop().call_later(max(self._hold_s, 1), self._release, key)
        else:
            del self._calls[key]
            self.end(line)


@asynccontextmanager
async def sip_calls(
    listen: Address,
    public_host: str | None,
    hold_s: float,
    *,
    listed: Listed | None = None,
    provider_id: ProviderId | None = None,
    locator: Locator | None = None,
) -> AsyncIterator[HeldCalls]:
    async with user_agent(listen, public_host, locator) as agent:
        calls = HeldCalls(agent, hold_s, listed, provider_id)
        try:
            yield calls
        finally:
            await calls.end_all()


class Ng911:
    def __init__(self, calls: HeldCalls, contact: Contact) -> None:
        self._calls = calls
        self._contact = contact
        calls.exchange.tls_for(contact)  # raises OSError now, not in the middle of a call

    async def send(self, notification: v1.PsapNotification, answered: Callable[[], object]) -> Result:
        key, result = (self._contact, notification.incident_id), Result(Verdict.TRY_AGAIN)
        progress = Progress.of(answered, notification)
        line = self._calls.take(key) or Line(self._calls.exchange, self._contact, notification)
        try:
            with self._calls.using(key, line):
                result = await line.tell(progress)
        finally:
            told_cancelled = (
                progress.newest.status == v1.STATUS_CANCELLED and result.revision == progress.newest.revision
            )
            works = line.is_up and result.verdict in (Verdict.DELIVERED, Verdict.NEEDS_VOICE)
            for_voice = line in self._calls.attended or (works and self._calls.may_be_wanted(key[1]))
            if for_voice or (result.verdict is Verdict.DELIVERED and not told_cancelled):
                self._calls.hold(key, line)
            else:
                self._calls.end(line)
        return result
