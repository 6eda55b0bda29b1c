"""Delivery by SIP. A call is held open for a while, so that revisions and the PSAP's questions can use it."""

import asyncio
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from aacn import v1
from aacn.runtime.address import Address
from aacn.sip.agent import UserAgent, user_agent
from aacn.sip.uri import Hop
from psap_bridge.channels.interface import Result, Verdict
from psap_bridge.channels.ng911_call import Ng911Call
from psap_bridge.psap import Contact

MAX_HELD_CALLS = 500
GOODBYE_S = 1
_INVITE_BYTES = 4000


class HeldCalls:
    def __init__(self, agent: UserAgent, hold_s: float) -> None:
        self.agent = agent
        self._hold_s = hold_s
        self._calls: dict[tuple[Contact, str], tuple[Ng911Call, asyncio.TimerHandle]] = {}

    def hold(self, key: tuple[Contact, str], call: Ng911Call) -> None:
        if len(self._calls) >= MAX_HELD_CALLS:
            self._release(next(iter(self._calls)))
        self._calls[key] = call, asyncio.get_running_loop().call_later(self._hold_s, self._release, key)

    def take(self, key: tuple[Contact, str]) -> Ng911Call | None:
        if key not in self._calls:
            return None
        call, timer = self._calls.pop(key)
        timer.cancel()
        return call

    def end(self, call: Ng911Call) -> None:
        self.agent.transport.spawn(call.hang_up())

    async def end_all(self) -> None:
        calls = [call for key in list(self._calls) if (call := self.take(key))]
        with suppress(TimeoutError):
            async with asyncio.timeout(GOODBYE_S):
                await asyncio.gather(*(call.hang_up() for call in calls))

    def _release(self, key: tuple[Contact, str]) -> None:
        if call := self.take(key):
            self.end(call)


@asynccontextmanager
async def sip_calls(listen: Address, public_host: str | None, hold_s: float) -> AsyncIterator[HeldCalls]:
    async with user_agent(listen, public_host) as agent:
        calls = HeldCalls(agent, hold_s)
        try:
            yield calls
        finally:
            await calls.end_all()


class Ng911:
    def __init__(self, calls: HeldCalls, contact: Contact) -> None:
        self._calls = calls
        self._contact = contact
        self._tls = contact.tls_context()

    async def send(self, notification: v1.PsapNotification, answered: Callable[[], object]) -> Result:
        key, result = (self._contact, notification.incident_id), Result(Verdict.TRY_AGAIN)
        call = self._calls.take(key)
        try:
            if call and not call.ended.is_set() and await call.revise(notification, answered):
                result = Result(Verdict.DELIVERED)
            else:
                if call:
                    self._calls.end(call)
                call = await self._new_call(notification)
                result = await call.place(answered)
        except ssl.SSLCertVerificationError:
            result = Result(Verdict.REFUSED, "its TLS certificate is not trusted")
        except OSError as error:
            result = Result(Verdict.TRY_AGAIN, "no answer" if isinstance(error, TimeoutError) else "no connection")
        finally:
            if call and result.verdict is Verdict.DELIVERED and notification.status != v1.STATUS_CANCELLED:
                self._calls.hold(key, call)
            elif call:
                self._calls.end(call)
        return result

    async def _new_call(self, notification: v1.PsapNotification) -> Ng911Call:
        agent = self._calls.agent
        flow = await agent.flow_for(Hop.of(self._contact.proxy or self._contact.url), self._tls, _INVITE_BYTES)
        return Ng911Call(agent, flow, self._contact, self._tls, notification)
