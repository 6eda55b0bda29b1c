"""Every crash of a run against what became of it. No I/O."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from aacn import v1
from aacn_sim.fleet.plan import Planned
from aacn_sim.fleet.worker import News


@dataclass(slots=True)
class Fate:
    """Times are seconds from the start of the run, and each is the first of its kind."""

    planned: Planned
    sent_s: float | None = None
    stored_s: float | None = None
    delivered_s: float | None = None
    confirmed_s: float | None = None
    revised_s: float | None = None
    """When its newest revision arrived."""
    seen: list[tuple[str, int, int]] = field(default_factory=list)
    """The incident id, revision and severity of each arrival, in order."""
    at_gateway_s: float | None = None
    """This and the next three are known only if the operator service was asked."""
    at_scorer_s: float | None = None
    at_operator_s: float | None = None
    at_bridge_s: float | None = None


class Tally:
    """With `by_receipts` a crash is delivered when its vehicle is told so; otherwise when the PSAP has it."""

    def __init__(self, planned: Sequence[Planned], run: str, *, by_receipts: bool) -> None:
        self.fates = [Fate(each) for each in planned]
        self.by_receipts = by_receipts
        self.start = 0.0
        self.sent = self.delivered = 0
        self.last_news_s = 0.0
        self._run = run

    def hear(self, news: News) -> None:
        for number, at in news.sent:
            self.fates[number].sent_s = self._note(at)
        self.sent += len(news.sent)
        for number, at in news.stored:
            if self.fates[number].stored_s is None:
                self.fates[number].stored_s = self._note(at)
        for number, at, incident_id, severity in news.confirmed:
            fate = self.fates[number]
            if fate.confirmed_s is None:
                fate.confirmed_s = at - self.start
            if self.by_receipts:
                self._deliver(fate, at, (incident_id, 0, severity))

    def arrive(self, notification: v1.PsapNotification, at: float) -> None:
        run, _, number = notification.vehicle.model.rpartition("-")
        if run == self._run:
            self._deliver(
                self.fates[int(number)], at, (notification.incident_id, notification.revision, notification.severity)
            )

    def _deliver(self, fate: Fate, at: float, seen: tuple[str, int, int]) -> None:
        if seen not in fate.seen:
            fate.revised_s = self._note(at)
        fate.seen.append(seen)
        if fate.delivered_s is None:
            fate.delivered_s = at - self.start
            self.delivered += 1

    def _note(self, at: float) -> float:
        self.last_news_s = max(self.last_news_s, at - self.start)
        return at - self.start
