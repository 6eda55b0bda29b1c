"""What each SIP message shows, and how it reads on the ladder. No header is ever shown whole. Pure."""

import re
from collections.abc import Sequence

from aacn.sip import multipart
from aacn.sip.media import keys, sdp
from aacn.sip.message import SipMessage, uri_of
from aacn.sip.ng911 import control
from aacn_cli.commands.psap.trial.evidence import Evidence
from aacn_cli.commands.psap.trial.ladder import MAX_RUNGS
from aacn_cli.commands.psap.trial.masking import masked_uri, quoted
from psap_bridge.channels.sip_responses import REDIRECTS

_VEDS_PART = re.compile(r"<cid:([^>]+)>;purpose=EmergencyCallData\.VEDS")
_MAX_LABEL = 30


class SipReading:
    def __init__(self, evidence: Evidence, secrets: Sequence[str]) -> None:
        self._evidence = evidence
        self._secrets = secrets
        self._calls: dict[str, bool] = {}
        """By Call-ID, whether it began with data."""
        self._parts: dict[str, int] = {}
        self._seen: set[int] = set()

    def read(self, message: SipMessage, transport: str, *, sent: bool) -> tuple[str, str]:
        """The label of its arrow, and the remark beside it."""
        call, details = message.get("Call-ID"), []
        if sent and message.method == "INVITE" and call not in self._calls:
            self._calls[call] = message.uri.startswith("urn:")
            details.append(f"over {transport}" if self._calls[call] else f"a plain call, over {transport}")
            if self._calls[call]:
                self._evidence.data_status = 0
        if call not in self._calls:
            details.append("not part of this call")
        elif (fingerprint := hash((sent, repr(message)))) in self._seen:
            details.append("again")
        else:
            if len(self._seen) < MAX_RUNGS:
                self._seen.add(fingerprint)
            details += self._ours(message) if sent else self._theirs(message, with_data=self._calls[call])
        if not message.method and message.transaction[1] != "INVITE":
            details.insert(0, f"to {quoted(message.transaction[1], self._secrets)}")
        if call in self._calls and len(self._calls) > 1:
            details.insert(0, f"attempt {list(self._calls).index(call) + 1}")
        label = quoted(message.method, ()) or f"{message.status} {quoted(message.phrase, self._secrets)}".strip()
        if len(label) > _MAX_LABEL:
            label, details = label[: _MAX_LABEL - 3] + "...", [*details, label]
        return label, "; ".join(details)

    def _ours(self, message: SipMessage) -> list[str]:
        details = []
        if part := _VEDS_PART.search(" ".join(message.lines("Call-Info"))):
            self._parts[part[1]] = 2 if self._evidence.update_sent else 1
            details.append("an update" if self._evidence.update_sent else "the crash data")
        if message.method != "ACK" and message.only("Authorization", "Proxy-Authorization"):
            details.append("with our credentials")
        return details

    def _theirs(self, message: SipMessage, *, with_data: bool) -> list[str]:
        evidence, details = self._evidence, []
        evidence.reached = True
        if message.status and message.transaction[1] == "INVITE" and message.status != 487:  # that echoes our CANCEL
            if with_data and not evidence.plain_answered:
                evidence.data_status = message.status
            if message.status >= 200 and not 200 <= evidence.status < 300:
                evidence.status = message.status
            evidence.plain_answered |= not with_data and 200 <= message.status < 300
        onward = message.values("Contact") if message.status in REDIRECTS else message.values("Refer-To")
        if onward:
            evidence.sent_on_to = quoted(masked_uri(uri_of(onward[0])), self._secrets)
            details.append(f"on to {evidence.sent_on_to}")
        if key := keys.key_in_info(message.get("Content-Type"), message.body):
            details.append(f"key {key}")
        blocks = _parts(message, control.CONTROL_TYPE)
        for part, received in control.acknowledgements(blocks).items():
            if revision := self._parts.get(part):
                (evidence.acknowledged if received else evidence.objected).add(revision)
                details.append("acknowledges the data" if received else "could not read the data")
            else:
                details.append("acknowledges a part that is not our crash data")
        details += [f"asks for {quoted(' '.join(each).strip(), self._secrets)}" for each in control.requests(blocks)]
        return details + [_audio(each) for each in _parts(message, "application/sdp")[:1]]


def _parts(message: SipMessage, content_type: str) -> list[bytes]:
    return multipart.find(message.get("Content-Type"), message.body, content_type) if message.body else []


def _audio(description: bytes) -> str:
    if not any(stream.laws for stream in sdp.streams(description)):
        return "no G.711 audio"
    return "G.711 audio" if sdp.listener(description) else "on hold"
