"""Getting one contact to take a call: each of its servers in turn (RFC 3263), with the data and then without.

A try that is silent stays open beside the next, for it may only be slow. The first to ring or answer ends the others.
"""

import asyncio
import ssl
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from aacn.sip.agent import UserAgent
from aacn.sip.transport import Flow
from aacn.sip.uri import Hop
from psap_bridge.channels.interface import Result, Verdict
from psap_bridge.channels.ng911_call import Ng911Call
from psap_bridge.channels.progress import Progress, Stage
from psap_bridge.channels.sip_responses import BUSY, may_take_a_plain_call
from psap_bridge.psap import Contact

SILENCE_S = 2.0
TRYING_S = 8.0
"""A 100 may be only a proxy's, which says nothing of the agent behind it."""
PUTTING_THROUGH_S = 32.0
"""For so long, a try that has had a 100 outlasts the refusal of another: a gateway may be slow to ring."""
_INVITE_BYTES = 4000


@dataclass(eq=False)
class _Try:
    hop: Hop
    plain: bool
    fresh: bool = False
    flow: Flow | None = None
    call: Ng911Call | None = None
    overtaken: bool = False
    task: asyncio.Task[Result] = field(init=False)
    began: float = field(default_factory=lambda: asyncio.get_running_loop().time())

    @property
    def status(self) -> int:
        return self.call.response.status if self.call and self.call.response else 0

    @property
    def gets_through(self) -> bool:
        return 180 <= self.status < 300

    @property
    def silent_at(self) -> float:
        return self.began + (TRYING_S if self.status else SILENCE_S)

    @property
    def hopeful_until(self) -> float:
        return self.began + (PUTTING_THROUGH_S if 100 <= self.status < 180 else 0)


class Dialler:
    """`new_call` makes a call on a flow, plain or not. `end` hangs one up in the background."""

    def __init__(
        self,
        agent: UserAgent,
        contact: Contact,
        tls: ssl.SSLContext | None,
        new_call: Callable[[Flow, bool], Ng911Call],
        end: Callable[[Ng911Call], object],
    ) -> None:
        self._agent = agent
        self._contact = contact
        self._tls = tls
        self._new_call = new_call
        self._end = end
        self._targets: deque[Hop] = deque()
        self._tries: list[_Try] = []
        self._changed = asyncio.Event()

    async def dial(self, progress: Progress) -> tuple[Result, Ng911Call | None]:
        """The result, and the call that it came from, which is then the caller's to end."""
        self._progress = progress
        try:
            self._targets += await self._agent.locator.targets(Hop.of(self._contact.proxy or self._contact.url))
        except OSError:
            return Result(Verdict.TRY_AGAIN, "its name leads to no server"), None
        self._next_target()
        try:
            return await self._race()
        finally:
            self._withdraw(*self._tries)

    async def _race(self) -> tuple[Result, Ng911Call | None]:
        loop, refusal = asyncio.get_running_loop(), None
        while True:
            self._changed.clear()
            for each in list(self._tries):
                if each.task.done():
                    result = each.task.result()
                    self._tries.remove(each)
                    # What keeps the line busy may be our own other try.
                    waits = each.status in BUSY and result.verdict is not Verdict.DELIVERED and self._hopes()
                    if self._is_final(each, result) and not waits:
                        return result, each.call
                    self._withdraw(each)
                    if not waits:
                        self._go_on_from(each)
                    refusal = result if result.dialled or not refusal else refusal
                elif not (each.overtaken or each.gets_through) and loop.time() >= each.silent_at:
                    self._go_on_from(each)
            hopes = self._hopes()
            given_up = not hopes and all(each.overtaken and not each.gets_through for each in self._tries)
            if refusal and (not self._tries or (refusal.dialled and given_up)):
                return refusal, None
            waiting = [each.silent_at for each in self._tries if not (each.overtaken or each.gets_through)]
            alarms = [loop.call_at(at, self._changed.set) for at in (*waiting, *hopes)]
            try:
                await self._changed.wait()
            finally:
                for alarm in alarms:
                    alarm.cancel()

    def _hopes(self) -> list[float]:
        now = asyncio.get_running_loop().time()
        return [each.hopeful_until for each in self._tries if each.hopeful_until > now]

    def _is_final(self, done: _Try, result: Result) -> bool:
        if done.status < 200:
            return result.dialled
        return result.verdict is Verdict.DELIVERED or not may_take_a_plain_call(done.status)

    def _go_on_from(self, last: _Try) -> None:
        """After silence, a refusal or a broken connection."""
        was_overtaken, last.overtaken = last.overtaken, True
        if was_overtaken and not last.gets_through and any(each.hop.host == last.hop.host for each in self._tries):
            return
        answered = last.status >= 200
        # Only silence and 503 are the fault of one server. Any other refusal is the PSAP's (RFC 3263 section 4.3).
        moves_on = bool(self._targets) and (not answered or last.status == 503) and not last.fresh
        if moves_on:
            self._next_target()
        if last.flow and not last.plain and not (moves_on and answered) and not (was_overtaken and not answered):
            # An agent that choked on a large message may read nothing more from that connection.
            self._start(_Try(replace(last.hop, transport=last.flow.transport), plain=True, fresh=not answered))
        elif last.plain and not (last.hop.transport or answered or was_overtaken):
            self._start(_Try(replace(last.hop, transport="TCP"), plain=True, fresh=True))

    def _next_target(self) -> None:
        self._start(_Try(self._targets.popleft(), plain=not self._contact.data))

    def _start(self, new: _Try) -> None:
        new.task = asyncio.create_task(self._place(new))
        new.task.add_done_callback(lambda _: self._changed.set())
        self._tries.append(new)

    async def _place(self, this: _Try) -> Result:
        def on_response() -> None:
            if this.gets_through:  # at once, for another's answer may be next in the same read
                self._withdraw(*(each for each in self._tries if each is not this))
            if 180 <= this.status < 200:
                self._progress.report(Stage.RINGING, "the call is queued" if this.status == 182 else "it is ringing")
            self._changed.set()

        try:
            if this.fresh and this.hop.transport != "UDP":
                this.flow = await self._agent.transport.flow(this.hop, self._tls, fresh=True)
            else:
                this.flow = await self._agent.flow_for(this.hop, self._tls, 0 if this.plain else _INVITE_BYTES)
            # Waiting in vain for TCP says nothing of how the agent takes an INVITE.
            this.began, this.overtaken = asyncio.get_running_loop().time(), False
            self._changed.set()
            this.call = self._new_call(this.flow, this.plain)
            this.call.on_response = on_response
            return await this.call.place(self._progress)
        except ssl.SSLCertVerificationError:
            return Result(Verdict.REFUSED, "its TLS certificate is not trusted")
        except OSError as error:
            reason = "no answer" if isinstance(error, TimeoutError) else "no connection"
            return Result(Verdict.TRY_AGAIN, reason, dialled=this.gets_through)

    def _withdraw(self, *tries: _Try) -> None:
        for each in tries:
            each.task.cancel()
            if each.call:
                each.call.on_response = each.call.on_answered = lambda: None
                self._end(each.call)
            if each in self._tries:
                self._tries.remove(each)
