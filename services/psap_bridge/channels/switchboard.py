"""The channel for each contact."""

from collections.abc import Callable, Mapping
from functools import lru_cache

from psap_bridge.channels.guarded import Guarded
from psap_bridge.channels.interface import Channel
from psap_bridge.psap import Contact

MAX_CHANNELS = 50_000
"""Far more than a directory holds. A LoST server may name ever new contacts."""

ChannelFor = Callable[[Contact], Channel]


def switchboard(by_scheme: Mapping[str, ChannelFor]) -> ChannelFor:
    """Each channel is made at first use and kept, with what has been learned of its health."""
    return lru_cache(MAX_CHANNELS)(lambda contact: Guarded(by_scheme[contact.scheme](contact)))
