"""The rules of the crash path, judged from outside: by what the vehicle sent, operators did and the PSAP got."""

from collections import defaultdict
from dataclasses import dataclass, field

from aacn import v1
from tests.faults.orders.vehicle import AUTOMATIC, HIGH, LOW, MANUAL, VEHICLE_ID

TEN_MINUTES_S = 600
CORRECTED_LATITUDE = 60


@dataclass
class Story:
    """One incident."""

    places: dict = field(default_factory=dict)
    """Its reports, each with the highest sequence under which the gateway passed it on."""
    told: list = field(default_factory=list)
    cancelled_on: v1.PsapNotification | None = None
    """What the operator saw, if a cancellation is their last word."""
    cancellation_stands: bool = False
    """They knew everything, and the vehicle has said nothing new since."""
    notes: set = field(default_factory=set)
    """What operators have added."""

    @property
    def crashes(self):
        found = defaultdict(list)
        for report in self.places:
            found[report.crash].append(report)
        return found

    @property
    def merged(self):
        return len(self.crashes) > 1


class Oracle:
    """`matters(rule, story)` picks the violations to stop at."""

    def __init__(self, limit, matters):
        self.stories = defaultdict(Story)
        self._limit, self._matters = limit, matters
        self._arrivals = defaultdict(list)
        self._homes, self._scored, self._receipts = {}, set(), set()

    def require(self, story, rule, holds):
        assert holds or not self._matters(rule, story), rule

    def arrived(self, report, wall_s):
        self._arrivals[report.crash].append((report, wall_s))

    def scored(self, report):
        self._scored.add(report)

    def receipted(self, receipt):
        story = self.stories[receipt.incident_id]
        self.require(story, "DELIVERED means that somebody has it", story.told)
        self._receipts.add((receipt.incident_id, receipt.event_id))

    def filed(self, report, incident_id, sequence):
        crash, story = report.crash, self.stories[incident_id]
        self.require(
            story, "a resend makes no other incident", self._homes.setdefault(report, incident_id) == incident_id
        )
        homes = {home for each, home in self._homes.items() if each.crash is crash}
        self.require(story, "one crash is one incident", len(homes) == 1 or self._in_doubt(crash))
        story.cancellation_stands &= report in story.places
        story.places[report] = max(sequence, story.places.get(report, 0))
        if story.merged:
            live = [each for each in self._arrivals if False in self._flags(each)]
            self.require(story, "two crashes are two incidents", self._limit)
            self.require(
                story,
                "only calls past the limit are merged",
                len(live) > (self._limit or 0) or any(map(self._in_doubt, live)),
            )
            self.require(story, "tests are never merged", all(each in live for each in story.crashes))

    def told(self, notification):
        story = self.stories[notification.incident_id]
        self.require(story, "the PSAP hears only of crashes", story.places)
        self.require(
            story, "the PSAP does not learn the vehicle", VEHICLE_ID.encode() not in notification.SerializeToString()
        )
        self.require(
            story,
            "a test stays a test, and live live",
            all(notification.test in self._flags(each) for each in story.crashes),
        )
        if story.told:
            last = story.told[-1]
            self.require(story, "no older revision follows a newer", notification.revision >= last.revision)
            self.require(
                story, "a revision never changes", notification.revision > last.revision or notification == last
            )
            self.require(
                story, "a position is never lost", notification.HasField("location") or not last.HasField("location")
            )
            if notification.revision == last.revision + 1 and not story.merged:
                self.require(story, "a new revision has news", _content(notification) != _content(last))
        story.told.append(notification)

    def check_view(self, incident_id, view):
        if view.delivery.state == v1.DELIVERY_STATE_DELIVERED:
            story = self.stories[incident_id]
            revisions = [each.revision for each in story.told]
            self.require(story, "delivered means that somebody has it", view.delivery.revision in revisions)

    def may_be_held(self, story):
        return not self._must_be_high(story) and _newest(story).trigger != AUTOMATIC

    def check_at_rest(self, incident_id, view):
        """Every report is in, every deadline has passed, and the PSAP has been taking calls."""
        story = self.stories[incident_id]
        if not story.told:
            self.require(story, "nothing acknowledged is lost", story.cancelled_on is not None)
            self.require(story, "the operator knows that no PSAP was told", view.withdrawn)
            self._check_cancellation(story)
            return
        last = story.told[-1]
        if last.status == v1.STATUS_CANCELLED:
            self._check_cancellation(story)
        else:
            self.require(story, "only news undoes a cancellation", not story.cancellation_stands)
        self._check_severity(story, last.severity)
        self._check_facts(story, last)
        self.require(story, "the operator sees what the PSAP has", view.notification == last)
        self.require(
            story, "the operator sees whether it is cancelled", view.cancelled == (last.status == v1.STATUS_CANCELLED)
        )
        delivered = view.delivery.revision, view.delivery.state
        self.require(
            story, "the operator sees that it is delivered", delivered == (last.revision, v1.DELIVERY_STATE_DELIVERED)
        )
        for crash in story.crashes:
            self.require(
                story, "the vehicle learns that its call is delivered", (incident_id, crash.event_id) in self._receipts
            )

    def _check_cancellation(self, story):
        seen = story.cancelled_on
        self.require(story, "only an operator cancels", seen is not None)
        if seen is None:
            return
        self.require(
            story, "only who saw that it is high cancels it", seen.severity == HIGH or not self._must_be_high(story)
        )
        self.require(
            story, "only who saw the crash cancels it", seen.trigger != MANUAL or _newest(story).trigger != AUTOMATIC
        )
        if story.merged:
            places = {crash.mark: [story.places[each] for each in own] for crash, own in story.crashes.items()}
            latest_call = max(min(each) for each in places.values())
            self.require(
                story, "another call reopens a cancelled incident", max(places[seen.vehicle.model]) >= latest_call
            )

    def _check_severity(self, story, severity):
        self.require(
            story,
            "the PSAP's last word is no milder than the vehicle's",
            severity == HIGH or not self._must_be_high(story),
        )
        last_words = [_last_words(own) for own in story.crashes.values()]
        if severity == LOW:
            self.require(
                story, "never a false low", all(any(each.verdict == LOW for each in words) for words in last_words)
            )
        elif not (story.merged or story.notes - {"position"}):
            is_low = all(each.verdict == LOW and self._is_judged(each) for each in last_words[0])
            self.require(story, "a higher sequence updates", not is_low)
        self.require(
            story, "what an operator adds outlives updates", severity == HIGH or "no answer" not in story.notes
        )

    def _check_facts(self, story, last):
        newest = _newest(story)
        known = {each.latitude for each in story.places if each.located}
        if newest.located:
            known = {newest.latitude}
        if "position" in story.notes:
            known = {CORRECTED_LATITUDE, *(known if story.merged else ())}
        self.require(story, "the PSAP has the best position", not known or last.location.latitude in known)
        self.require(story, "a flawed position is dropped", known or not last.HasField("location"))
        self.require(story, "the PSAP has the newest trigger", newest.trigger in (v1.TRIGGER_UNSPECIFIED, last.trigger))
        self.require(story, "the PSAP has the newest call", last.vehicle.model == newest.crash.mark)

    def _must_be_high(self, story):
        """Only a later "low" about the same crash takes back a "high"."""
        return any(
            not any(later.verdict == LOW and later.sequence > report.sequence for later in own)
            for own in story.crashes.values()
            for report in own
            if report.verdict == HIGH and self._is_judged(report)
        )

    def _is_judged(self, report):
        return report.direct or report in self._scored

    def _flags(self, crash):
        """The first report to arrive decides whether it is a test."""
        reports = [report for report, _ in self._arrivals[crash]]
        return {each.test for each in (reports if self._in_doubt(crash) else reports[:1])}

    def _in_doubt(self, crash):
        """With no clock to go by, reports that come ten minutes apart may be taken for two crashes."""
        times = [wall_s for _, wall_s in self._arrivals[crash]]
        no_clock = crash.clock != "right" or crash.time_s > min(times) + 300
        return no_clock and max(times) - min(times) > TEN_MINUTES_S


def _newest(story):
    return max(story.places, key=lambda report: (story.places[report], report.sequence))


def _last_words(reports):
    """There are two if the newest report was sent both ways."""
    return [each for each in reports if each.sequence == max(other.sequence for other in reports)]


def _content(notification):
    return [(name, value) for name, value in notification.ListFields() if name.name != "revision"]
