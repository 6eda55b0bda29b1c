"""G.711 by PyAV's codecs. They keep no state, so each runs once, to fill a table that is far cheaper to call."""

from functools import cache

import av
import numpy as np
from numpy.typing import NDArray

from aacn.sip.media.g711 import RATE_HZ

Samples = NDArray[np.int16]

CODECS = {0: "pcm_mulaw", 8: "pcm_alaw"}
"""By RTP payload type."""


def decode(payload: bytes, payload_type: int) -> Samples:
    return _samples_by_code(payload_type).take(np.frombuffer(payload, np.uint8))


def encode(samples: Samples, payload_type: int) -> bytes:
    return _codes_by_sample(payload_type).take(samples.view(np.uint16)).tobytes()


@cache
def _samples_by_code(payload_type: int) -> Samples:
    codec = av.AudioCodecContext.create(CODECS[payload_type], "r")
    assert isinstance(codec, av.AudioCodecContext)
    codec.format, codec.layout, codec.sample_rate = "s16", "mono", RATE_HZ
    (frame,) = codec.decode(av.Packet(bytes(range(256))))
    return np.array(frame.to_ndarray()[0], np.int16)


@cache
def _codes_by_sample(payload_type: int) -> NDArray[np.uint8]:
    codec = av.AudioCodecContext.create(CODECS[payload_type], "w")
    assert isinstance(codec, av.AudioCodecContext)
    codec.format, codec.layout, codec.sample_rate = "s16", "mono", RATE_HZ
    frame = av.AudioFrame.from_ndarray(np.arange(2**16, dtype=np.uint16).view(np.int16)[None], "s16", "mono")
    frame.sample_rate = RATE_HZ
    return np.frombuffer(b"".join(map(bytes, codec.encode(frame))), np.uint8)
