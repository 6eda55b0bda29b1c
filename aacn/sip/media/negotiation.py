"""Offer and answer (RFC 3264) for one dialog. No I/O.

    offering ──their answer──▶ stable ──their offer, which we answer or refuse──▶ stable
        ▲                         │
        └────────our offer────────┘

Our port never changes, and there is at most one live stream: the first on which the peer offers G.711.
"""

import re
from dataclasses import replace

from aacn.runtime.address import Address
from aacn.sip.media import sdp
from aacn.sip.media.sdp import Listener, Stream

_DIRECTION = {
    (True, True): "sendrecv",
    (True, False): "sendonly",
    (False, True): "recvonly",
    (False, False): "inactive",
}


class Negotiation:
    """Begins with `local` offered."""

    def __init__(self, local: bytes = b"") -> None:
        self.local = local
        self.offering = True
        self.key_types = {sdp.KEYS_TYPE}
        """Under which key presses may come: some agents send with their own number, not with ours."""
        self.listener: Listener | None = None
        self.stream: Stream | None = None
        """The peer's live stream, on hold or not."""
        self._remote = b""
        self._first = local

    @property
    def remote(self) -> bytes:
        return self._remote

    @remote.setter
    def remote(self, description: bytes) -> None:
        self._remote = description
        self.stream = next((each for each in sdp.streams(description) if each.laws), None)
        self.listener = self.stream.listener if self.stream else None
        if self.stream and self.stream.keys_type:
            self.key_types.add(self.stream.keys_type)

    def on_answer(self, answer: bytes) -> None:
        """An empty one, as after a refusal, leaves the session as it was."""
        self.offering = False
        if answer:
            self.remote = answer

    def offer(self) -> bytes:
        """All that we can do, both ways: a peer that holds us says so again in its answer (RFC 6337 section 5.3)."""
        self.offering = True
        if ours := self._our_audio():
            media = sdp.streams(self.local)
            live = next(number for number, each in enumerate(media) if each.port)
            ours = replace(ours, keys_type=media[live].keys_type or ours.keys_type)
            self._describe([ours if number == live else each.refused() for number, each in enumerate(media)])
        return self.local

    def answer(self, offer: bytes) -> bytes | None:
        """One line for each offered line. None, with nothing changed, if no stream is of use."""
        offered, ours = sdp.streams(offer), self._our_audio()
        live = next((each for each in offered if each.laws), None)
        if not (live and ours):
            return None
        direction = _DIRECTION[live.listener is not None, live.sends]
        ours = replace(ours, formats=tuple(map(str, live.laws)), direction=direction, keys_type=live.keys_type)
        timing = sdp.field(offer, "t")
        self._describe(
            [ours if each is live else each.refused() for each in offered],
            timing if re.fullmatch(r"[0-9]+ [0-9]+", timing) else None,
        )
        self.remote = offer
        return self.local

    def _our_audio(self) -> Stream | None:
        return next((sdp.audio(Address(each.host, each.port)) for each in sdp.streams(self._first) if each.laws), None)

    def _describe(self, media: list[Stream], timing: str | None = None) -> None:
        """The version rises if, and only if, anything else changes (section 8)."""
        _, session_id, version, *_ = sdp.field(self.local, "o").split()
        host, timing = next(each.host for each in media if each.port), timing or sdp.field(self.local, "t")
        if sdp.describe(host, session_id, int(version), media, timing) != self.local:
            self.local = sdp.describe(host, session_id, int(version) + 1, media, timing)
