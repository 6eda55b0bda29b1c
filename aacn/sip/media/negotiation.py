"""Offer and answer (RFC 3264) for one dialog. No I/O.

    offering ──their answer──▶ stable ──their offer, which we answer or refuse──▶ stable
        ▲                         │
        └────────our offer────────┘

Our port changes only by `move`, and there is at most one live stream: the first on which the peer offers G.711. If our
first description has a key, we answer SRTP with SRTP, and plain RTP with plain RTP.
"""

import re
from dataclasses import replace

from aacn import v1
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
        self._ours = next((each for each in sdp.streams(local) if each.laws), None)
        self._before_move = self._ours, local

    @property
    def remote(self) -> bytes:
        return self._remote

    @remote.setter
    def remote(self, description: bytes) -> None:
        self._remote = description
        self.stream = self._live(sdp.streams(description))
        self.listener = self.stream.listener if self.stream else None
        if self.stream and self.stream.keys_type:
            self.key_types.add(self.stream.keys_type)

    def peer(self, signalling_host: str) -> v1.RtpPeer | None:
        if not (stream := self.stream):
            return None
        encrypts = any(each.crypto for each in sdp.streams(self.local))
        crypto = stream.crypto if encrypts else None
        return v1.RtpPeer(
            host=stream.host,
            port=stream.port,
            payload_type=stream.laws[0],
            key_types=sorted(self.key_types),
            signalling_host=signalling_host,
            on_hold=stream.on_hold,
            srtp_suite=crypto.suite if crypto else "",
            srtp_key=crypto.key if crypto else b"",
        )

    def move(self, address: Address, srtp_key: bytes = b"") -> bytes:
        """An offer from another address. If it is refused, call `stay`."""
        self._before_move, self._ours = (self._ours, self.local), sdp.audio(address, srtp_key)
        return self._offer(keep_protection=False)

    def stay(self) -> None:
        """The session is as it was, but a version is never used for two descriptions."""
        self._ours, before = self._before_move
        self.offering = False
        self._describe(
            [replace(each, formats=tuple(map(str, each.laws)) or each.formats) for each in sdp.streams(before)]
        )

    def on_answer(self, answer: bytes) -> None:
        """An empty one, as after a refusal, leaves the session as it was."""
        self.offering = False
        if answer:
            self.remote = answer

    def offer(self) -> bytes:
        """All that we can do, both ways: a peer that holds us says so again in its answer (RFC 6337 section 5.3)."""
        return self._offer(keep_protection=bool(self._remote))

    def _offer(self, *, keep_protection: bool) -> bytes:
        self.offering = True
        if ours := self._our_audio():
            media = sdp.streams(self.local)
            live = next(number for number, each in enumerate(media) if each.port)
            ours = replace(ours, keys_type=media[live].keys_type or ours.keys_type)
            if keep_protection:
                ours = replace(ours, profile=media[live].profile, crypto=media[live].crypto)
            self._describe([ours if number == live else each.refused() for number, each in enumerate(media)])
        return self.local

    def answer(self, offer: bytes) -> bytes | None:
        """One line for each offered line. None, with nothing changed, if no stream is of use."""
        offered, ours = sdp.streams(offer), self._our_audio()
        live = self._live(offered)
        if not (live and ours):
            return None
        direction = _DIRECTION[live.listener is not None, live.sends]
        ours = replace(ours, formats=tuple(map(str, live.laws)), direction=direction, keys_type=live.keys_type)
        crypto = replace(live.crypto, key=ours.crypto.key) if live.crypto and ours.crypto else None
        ours = replace(ours, profile=live.profile, crypto=crypto)
        timing = sdp.field(offer, "t")
        self._describe(
            [ours if each is live else each.refused() for each in offered],
            timing if re.fullmatch(r"[0-9]+ [0-9]+", timing) else None,
        )
        self.remote = offer
        return self.local

    def _our_audio(self) -> Stream | None:
        ours = self._ours
        return sdp.audio(Address(ours.host, ours.port), ours.crypto.key if ours.crypto else b"") if ours else None

    def _live(self, streams: list[Stream]) -> Stream | None:
        """Of a plain stream and an encrypted one, the encrypted."""
        can_encrypt = bool(self._ours and self._ours.crypto)
        usable = [each for each in streams if each.laws and (can_encrypt or not each.must_encrypt)]
        return min(usable, key=lambda each: can_encrypt and not each.crypto, default=None)

    def _describe(self, media: list[Stream], timing: str | None = None) -> None:
        """The version rises if, and only if, anything else changes (section 8)."""
        _, session_id, version, *_ = sdp.field(self.local, "o").split()
        host, timing = next(each.host for each in media if each.port), timing or sdp.field(self.local, "t")
        if sdp.describe(host, session_id, int(version), media, timing) != self.local:
            self.local = sdp.describe(host, session_id, int(version) + 1, media, timing)
