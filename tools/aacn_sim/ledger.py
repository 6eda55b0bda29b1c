"""What was sent, against what arrived. No I/O."""

from collections import Counter
from dataclasses import dataclass

from aacn import v1


@dataclass
class Entry:
    """One call. `name` is the caller's own for it."""

    name: str
    stored: bool = False
    rejection: str | None = None
    severity: v1.Severity.ValueType | None = None
    revision: int = 0

    @property
    def delivered(self) -> bool:
        return self.severity is not None


class Ledger:
    """Calls by event id. Word of any other event is ignored, since a broker may carry other senders' too.

    Each `record_` method says whether it learned anything: a repeat is not progress.
    """

    def __init__(self) -> None:
        self._entries: dict[str, Entry] = {}
        self._awaited: set[str] = set()
        self.severities: Counter[v1.Severity.ValueType] = Counter()

    @property
    def sent(self) -> int:
        return len(self._entries)

    @property
    def delivered(self) -> int:
        return self.severities.total()

    @property
    def awaited(self) -> int:
        """How many calls are neither delivered nor rejected."""
        return len(self._awaited)

    @property
    def lost(self) -> list[Entry]:
        return [entry for entry in self._entries.values() if not entry.delivered]

    def open(self, event_id: str, name: str) -> None:
        self._entries[event_id] = Entry(name)
        self._awaited.add(event_id)

    def record_receipt(self, receipt: v1.Receipt) -> bool:
        """Note that the gateway stored or rejected a call. Delivery takes evidence of its own."""
        if receipt.event_id not in self._awaited:
            return False
        entry = self._entries[receipt.event_id]
        if receipt.state == v1.RECEIPT_STATE_REJECTED:
            entry.rejection = receipt.reason
            self._awaited.remove(receipt.event_id)
            return True
        if receipt.state == v1.RECEIPT_STATE_STORED and not entry.stored:
            entry.stored = True
            return True
        return False

    def record_delivery(self, event_id: str, severity: v1.Severity.ValueType, revision: int) -> bool:
        entry = self._entries.get(event_id)
        if entry is None or revision <= entry.revision:
            return False
        if entry.severity is not None:
            self.severities[entry.severity] -= 1
        self.severities[severity] += 1
        entry.severity, entry.revision = severity, revision
        self._awaited.discard(event_id)
        return True
