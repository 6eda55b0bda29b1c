"""A test call by the bridge's own webhook channel."""

from http.client import responses

import aiohttp

from aacn import v1
from aacn_cli.commands.psap.trial.evidence import Evidence
from aacn_cli.commands.psap.trial.ladder import Ladder
from psap_bridge.channels.guarded import Guarded
from psap_bridge.channels.interface import Verdict
from psap_bridge.channels.webhook import Webhook, open_session
from psap_bridge.psap import Contact


class WebhookCall:
    def __init__(self, contact: Contact, ladder: Ladder, evidence: Evidence) -> None:
        self._contact = contact
        self._ladder = ladder
        self._evidence = evidence

    async def place(self, first: v1.PsapNotification, update: v1.PsapNotification) -> None:
        evidence, trace = self._evidence, aiohttp.TraceConfig()
        trace.on_request_headers_sent.append(self._on_request)
        trace.on_request_end.append(self._on_response)
        trace.freeze()
        async with open_session() as session:
            session.trace_configs.append(trace)
            channel = Guarded(Webhook(session, self._contact))
            result = await channel.send(first, lambda: None)
            evidence.delivered, evidence.reason = result.verdict is Verdict.DELIVERED, result.reason
            if evidence.delivered:
                evidence.acknowledged.add(first.revision)
                evidence.update_sent, evidence.state = True, "it has not answered the update yet"
                result = await channel.send(update, lambda: None)
                evidence.update_delivered, evidence.update_reason = result.verdict is Verdict.DELIVERED, result.reason
                if evidence.update_delivered:
                    evidence.acknowledged.add(update.revision)

    async def _on_request(self, *_: object) -> None:
        what = "an update" if self._evidence.update_sent else "the crash data"
        signed = "signed" if self._contact.secret else "not signed"
        self._ladder.add("sent", "POST", f"{what}, as {self._contact.format.upper()}; {signed}")

    async def _on_response(self, _session: object, _context: object, end: aiohttp.TraceRequestEndParams) -> None:
        # Only the number is the peer's: its own words could echo our URL or headers.
        status, self._evidence.reached = end.response.status, True
        self._evidence.status = self._evidence.status or status
        self._ladder.add("received", f"{status} {responses.get(status, '')}"[:30].strip())
