"""Every call of a soak against what the PSAP got, in memory that does not grow with the run. No I/O and no clock."""

from array import array
from collections import Counter
from dataclasses import dataclass

REMEMBERED = 2**20
"""So many calls are still watched after they are done, at 18 bytes each."""
MAX_EXAMPLES = 20
WRONGS = ("lost", "never_receipted", "doubled", "out_of_order", "stale")


@dataclass(slots=True)
class _InFlight:
    sent_s: float
    sequence: int
    """Of the vehicle's last word."""
    receipted: int = 0
    is_right: bool = False


class Ledger:
    """Calls are numbered from 0. One is done once it is receipted, and the PSAP has its last word, scored."""

    def __init__(self, remembered=REMEMBERED):
        self.sent = self.done = self.repeats = self.revised = 0
        self.slowest_s = 0.0
        self.in_flight = {}
        self.wrong = Counter(dict.fromkeys(WRONGS, 0))
        self.examples = []
        self._size = remembered
        self._incidents, self._facts = array("q", [0]) * remembered, array("q", [0]) * remembered
        self._revisions = array("H", [0]) * remembered

    def send(self, facts, sequence, now_s):
        """`facts` are what the PSAP must end on."""
        slot = self.sent % self._size
        self._facts[slot], self._revisions[slot] = hash(facts), 0
        self.in_flight[self.sent] = _InFlight(now_s, sequence)
        self.sent += 1

    def receipt(self, number, sequence, now_s):
        if call := self.in_flight.get(number):
            call.receipted = max(call.receipted, sequence)
            self._settle(number, call, now_s)

    def arrive(self, number, incident_id, revision, facts, now_s):
        slot = number % self._size
        if not self.sent - self._size <= number < self.sent:
            return self._complain("out_of_order", number, "arrived when it was long over, or before it was sent")
        if (newest := self._revisions[slot]) and self._incidents[slot] != hash(incident_id):
            return self._complain("doubled", number, "made more than one incident")
        if revision < newest:
            return self._complain("out_of_order", number, f"had revision {revision} after {newest}")
        self.repeats += revision == newest
        self.revised += 0 < newest < revision
        self._incidents[slot], self._revisions[slot] = hash(incident_id), revision
        is_right = hash(facts) == self._facts[slot]
        if call := self.in_flight.get(number):
            call.is_right = is_right
            self._settle(number, call, now_s)
        elif not is_right:
            self._complain("stale", number, f"ended on {facts}")
        return None

    def give_up(self, sent_before_s):
        for number in [number for number, call in self.in_flight.items() if call.sent_s < sent_before_s]:
            call = self.in_flight.pop(number)
            if call.receipted < call.sequence:
                self._complain("never_receipted", number, "was never receipted")
            elif not self._revisions[number % self._size]:
                self._complain("lost", number, "was receipted and lost")
            else:
                self._complain("stale", number, "reached the PSAP without its score or its update")

    def _settle(self, number, call, now_s):
        if call.is_right and call.receipted >= call.sequence:
            del self.in_flight[number]
            self.done += 1
            self.slowest_s = max(self.slowest_s, now_s - call.sent_s)

    def _complain(self, wrong, number, words):
        self.wrong[wrong] += 1
        if len(self.examples) < MAX_EXAMPLES:
            self.examples.append(f"call {number} {words}")
