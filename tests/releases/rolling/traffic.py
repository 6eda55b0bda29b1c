"""New calls in both modes, updates and resends, for as long as a test waits for something."""

import itertools
import random
import time

from tests.e2e.rig.vehicle import RESEND_S
from tests.e2e.rig.waiting import eventually
from tests.releases.rig.crashes import DIRECT, PROVIDER, Crash

WINDOW = 8
"""The most crashes with news under way. So the load fits the host, however busy that is."""


class Traffic:
    def __init__(self, fleet):
        self.crashes = []
        self._fleet = fleet
        self._sent_at = {}
        self._kinds = itertools.cycle([PROVIDER, DIRECT])
        self._steps = itertools.cycle([self._call, self._update, self._resend])
        self._random = random.Random(1)

    def until(self, condition, what, *, gap_s=0):
        """`gap_s` between messages leaves the processor to a replica that is starting."""
        next_at = 0

        def flowing():
            nonlocal next_at
            if self._follow_up() < WINDOW and time.monotonic() >= next_at:
                next(self._steps)()
                next_at = time.monotonic() + gap_s
            return condition()

        eventually(flowing, what)

    def touch_every_crash(self):
        """Resend each call, and update it, so that none is left that only one version has seen."""
        for crash in list(self.crashes):
            eventually(lambda: self._follow_up() < WINDOW, "room for an update")
            self._fleet.send(crash, sequence=1)
            self._send(crash)

    def drain(self):
        eventually(lambda: self._follow_up() == 0, "a DELIVERED receipt for every message")

    def _follow_up(self):
        """Resend until STORED, as a vehicle must, and never after. Return how many crashes are under way."""
        for crash, sent_at in list(self._sent_at.items()):
            if self._fleet.has_receipt(crash, "DELIVERED"):
                del self._sent_at[crash]
            elif not self._fleet.has_receipt(crash, "STORED") and time.monotonic() > sent_at + RESEND_S:
                self._fleet.send(crash, crash.sequence)
                self._sent_at[crash] = time.monotonic()
        return len(self._sent_at)

    def _call(self):
        self.crashes.append(Crash(next(self._kinds)))
        self._send(self.crashes[-1])

    def _update(self):
        self._send(self._random.choice(self.crashes))

    def _resend(self):
        crash = self._random.choice(self.crashes)
        self._fleet.send(crash, self._random.randint(1, crash.sequence))

    def _send(self, crash):
        self._fleet.send(crash)
        self._sent_at[crash] = time.monotonic()
