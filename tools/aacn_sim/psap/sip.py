"""The simulated PSAP's SIP side: it takes RFC 8148 calls over UDP and TCP, and hands each message to its call."""

import asyncio
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, closing, suppress

from aacn.runtime.address import Address
from aacn.sip.message import SipMessage, parameter
from aacn.sip.transport import Flow, Transport
from aacn_sim.psap.behaviour import Pace
from aacn_sim.psap.calls.addresses import FIRST_DESK
from aacn_sim.psap.calls.call import Call
from aacn_sim.psap.calls.desk import Centre, Desk
from aacn_sim.psap.calls.headset import udp_socket
from aacn_sim.psap.calls.line import ALLOW, Transaction
from aacn_sim.psap.calls.scripts import SCRIPTS, behaviour_for, take_info

__all__ = ["MAX_REMEMBERED", "Desk", "serve_sip"]

MAX_REMEMBERED = 10_000
"""Transactions, and calls. Past it the oldest is forgotten."""
MAX_CALL_S = 3600
_IN_CALL = ("INVITE", "INFO", "BYE", "PRACK", "UPDATE", "NOTIFY")


@asynccontextmanager
async def serve_sip(
    desk: Desk, address: Address, *, pace: Pace | None = None, tell: Callable[[str], object] = lambda _text: None
) -> AsyncIterator[str]:
    """Yield the PSAP's URI. `tell` gets a sentence for each thing that happens in a call, its data apart."""
    transport = Transport(lambda message, flow: switchboard.receive(message, flow))
    with closing(transport):
        await transport.listen(address)
        with udp_socket(address.host) as spare:
            switchboard: _Switchboard = _Switchboard(
                Centre(desk, pace or Pace(), tell, transport.spawn, address.host, spare)
            )
            yield f"sip:{FIRST_DESK}@{transport.listening}"


class _Switchboard:
    def __init__(self, centre: Centre) -> None:
        self._centre = centre
        self._transactions: dict[tuple[str, str], Transaction] = {}
        self._calls: dict[str, Call] = {}

    def receive(self, message: SipMessage, flow: Flow) -> None:
        call = self._calls.get(message.get("Call-ID"))
        if not message.method:
            if call:
                call.line.on_response(message)
        elif message.method == "ACK":
            if call and message.sequence == call.line.invite.sequence:
                call.line.note("ACK")
        elif known := self._transactions.get(message.transaction):
            if known.response:  # UDP repeats a request whose answer was lost
                known.flow.send(known.response)
        else:
            if len(self._transactions) >= MAX_REMEMBERED:
                del self._transactions[next(iter(self._transactions))]
            self._transactions[message.transaction] = transaction = Transaction(message, flow)
            self._serve(transaction, call)

    def _serve(self, transaction: Transaction, call: Call | None) -> None:
        request = transaction.request
        if request.method == "INVITE" and not parameter(request.get("To"), "tag"):
            self._open(Call(self._centre, transaction), replacing=call)
        elif request.method == "CANCEL":
            self._cancel(transaction, call)
        elif request.method == "OPTIONS":
            transaction.respond(request.reply(200, "OK", [ALLOW]))
        elif request.method not in _IN_CALL:
            transaction.respond(request.reply(405, "Method Not Allowed", [ALLOW]))
        elif not call:
            transaction.respond(request.reply(481, "Call Does Not Exist"))
        elif request.method == "INFO":
            self._centre.desk.attempts += 1
            self._centre.spawn(take_info(call, transaction))
        else:
            transaction.respond(call.reply_to(request))

    def _cancel(self, cancel: Transaction, call: Call | None) -> None:
        if (cancel.request.transaction[0], "INVITE") not in self._transactions:
            cancel.respond(cancel.request.reply(481, "Call Does Not Exist"))
            return
        cancel.respond(cancel.request.reply(200, "OK"))
        if call and call.line.transaction.open:
            call.line.respond(487, "Request Terminated")
            call.tell("the caller gave up.")
            call.end()

    def _open(self, call: Call, replacing: Call | None) -> None:
        """A caller may keep its Call-ID for another try, as after a redirect."""
        self._centre.desk.attempts += 1
        if replacing or len(self._calls) >= MAX_REMEMBERED:
            self._calls.pop((replacing or next(iter(self._calls.values()))).id).end()
        self._calls[call.id] = call
        call.work = self._centre.spawn(self._take(call))
        call.work.add_done_callback(lambda _: self._close(call))

    async def _take(self, call: Call) -> None:
        try:
            async with asyncio.timeout(MAX_CALL_S):
                await SCRIPTS[behaviour_for(call)](call)
                if not call.line.transaction.refused:
                    await asyncio.Future()
        except TimeoutError:
            call.tell("dropped, for the caller has not answered or the call is too old.")
        except OSError as error:
            call.tell(f"dropped: {error.strerror}.")
            if call.line.transaction.open:
                with suppress(OSError):
                    call.line.respond(503, "Service Unavailable")

    def _close(self, call: Call) -> None:
        if call.headset:
            call.headset.close()
        if self._calls.get(call.id) is call:
            del self._calls[call.id]
