"""Telling speech from its pauses in G.711. It counts samples, so a busy host changes nothing. No I/O."""

from aacn_sim.psap.calls.description import PCMA, PCMU

RATE_HZ = 8000
SILENCE = {PCMU: 0xFF, PCMA: 0xD5}
"""The code of a zero sample. It is also the mask that each law lays over its codes."""
_SEGMENT = 0x70
_LOUD = 0x20
"""From the third segment on: about 1% of full scale."""


class Hearing:
    def __init__(self, pause_s: float) -> None:
        self.speaking = False
        """Whether there has been speech since the last pause."""
        self._pause_samples = pause_s * RATE_HZ
        self._quiet_samples = 0

    def hear(self, codec: int, payload: bytes) -> bool:
        """True once for each pause that follows speech."""
        if any((code ^ SILENCE[codec]) & _SEGMENT >= _LOUD for code in payload):
            self.speaking, self._quiet_samples = True, 0
            return False
        self._quiet_samples += len(payload)
        paused = self.speaking and self._quiet_samples >= self._pause_samples
        self.speaking &= not paused
        return paused
