"""The moves. `pick` arguments choose among whatever there is, so that any move can follow any other."""

import sys
from contextlib import closing, suppress
from dataclasses import replace
from functools import partial

from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

from aacn import v1
from aacn.errors import NotFoundError, RefusedError
from tests.faults.orders.memory import finish
from tests.faults.orders.oracle import CORRECTED_LATITUDE, Oracle
from tests.faults.orders.vehicle import AUTOMATIC, HIGH, LOW, MANUAL, UNKNOWN, YEAR_2003, Crash, Report
from tests.faults.orders.world import SCORE_WAIT_S, SERVICES, World
from tsp_operator import actions

MAX_CRASHES = 4
MAX_MOVES = 30
LONGEST_RETRY_S = 5
NOTES = {
    "position": v1.Annotations(location={"latitude": CORRECTED_LATITUDE, "longitude": -100}),
    "age": v1.Annotations(occupants=[{"seat": v1.SEAT_DRIVER, "age": 90}]),
    "no answer": v1.Annotations(no_answer=True),
}

one_of = st.sampled_from
pick, flag = st.integers(0, 7), st.booleans()
ANSWERS = ["acknowledges", "refuses", "needs a phone call", "takes it"]
REPORT = {
    "direct": flag,
    "verdict": one_of([LOW, HIGH, UNKNOWN]),
    "located": flag,
    "gets": one_of(["delivered", "to a slow PSAP", "stored", "no score", "one write", "two writes", "delayed"]),
}


def search(histories, seed_value, *, machine=None, shorten=True):
    """Raise the first violation, with the moves that led to it as its notes."""
    effort = settings(
        max_examples=histories,
        stateful_step_count=MAX_MOVES,
        phases=[Phase.generate, Phase.shrink] if shorten else [Phase.generate],
        deadline=None,
        database=None,
        derandomize=False,
        suppress_health_check=list(HealthCheck),
        report_multiple_bugs=False,
    )
    # The seed is kept on the function, so each search needs its own.
    run_state_machine_as_test(seed(seed_value)(lambda: (machine or CrashPath)()), settings=effort)


def chosen(items, index):
    return items[-1 - index % len(items)]


class CrashPath(RuleBasedStateMachine):
    def __init__(self, matters=lambda _rule, _story: True, **fixed):
        """`fixed` holds arguments of `start` that are not to be chosen."""
        super().__init__()
        self.world, self._matters, self._fixed = None, matters, fixed

    # Some histories keep to one crash or one mode, or else few would go deep.
    @initialize(
        limit=one_of([None, 1, 2]),
        hold_s=one_of([0, 30]),
        first_sequence=one_of([1, 0]),
        most_crashes=one_of([1, 2, MAX_CRASHES]),
        modes=one_of(["both", "direct", "both", "scored"]),
    )
    def start(self, **choices):
        self._set_up(**choices | self._fixed)

    def _set_up(self, limit, hold_s, first_sequence, most_crashes, modes):
        self.oracle = Oracle(limit, self._matters)
        self.world = World(self.oracle, limit, hold_s)
        self.first_sequence, self.most_crashes, self.modes = first_sequence, most_crashes, modes
        self.crashes, self.delayed, self.views = [], [], {}

    def teardown(self):
        if self.world:
            with closing(self.world):
                if not sys.exc_info()[0]:
                    self.come_to_rest(scores=True)

    # The vehicle.

    @precondition(lambda self: len(self.crashes) < self.most_crashes)
    @rule(
        test=one_of([False, False, True]),
        clock=one_of(["right", "reset", "missing"]),
        reuse=flag,
        manual=flag,
        **REPORT,
    )
    def crash(self, test, clock, reuse, manual, direct, verdict, located, gets):
        number = len(self.crashes)
        # Only then is the id plainly used again: the gateway has seen it, and has a clock or a position to go by.
        earlier = self.crashes[-1] if reuse and self.crashes else None
        reuse = bool(earlier) and earlier.reports[0].stored and "missing" not in (clock, earlier.clock)
        right_s = int(self.world.clock.steady_s) - (MAX_CRASHES - 1 - number) * 3600
        time_s = {"right": right_s, "reset": YEAR_2003, "missing": None}[clock]
        self.crashes.append(
            crash := Crash(number, earlier.event_id if reuse else str(number), test, clock, time_s, reuse)
        )
        trigger = MANUAL if manual else AUTOMATIC
        self._send(
            Report(crash, self.first_sequence, direct, verdict, trigger, located or clock == "reset", test), gets
        )

    @precondition(lambda self: self.crashes)
    @rule(which=pick, gap=one_of([1, 2]), trigger=one_of(["same", "automatic", "left out"]), flagged=flag, **REPORT)
    def update(self, which, gap, trigger, flagged, direct, verdict, located, gets):
        crash = chosen(self.crashes, which)
        if crash.reuses_id and not crash.reports[0].stored:
            return  # it could not be told from an update of the earlier crash
        so_far = next(each.trigger for each in reversed(crash.reports) if each.trigger)
        trigger = {"same": so_far, "automatic": AUTOMATIC, "left out": v1.TRIGGER_UNSPECIFIED}[trigger]
        sequence, located = crash.reports[-1].sequence + gap, located or crash.clock == "reset"
        self._send(Report(crash, sequence, direct, verdict, trigger, located, crash.test and flagged), gets)

    @precondition(lambda self: self.crashes and self.modes == "both")
    @rule(which=pick, verdict=REPORT["verdict"], gets=REPORT["gets"])
    def send_the_other_way_too(self, which, verdict, gets):
        reports = chosen(self.crashes, which).reports
        if [each.sequence for each in reports].count(reports[-1].sequence) == 1:
            self._send(replace(reports[-1], direct=not reports[-1].direct, verdict=verdict, stored=False), gets)

    @precondition(lambda self: self.crashes)
    @rule(which=pick, gets=REPORT["gets"])
    def resend(self, which, gets):
        self._carry([chosen([each for crash in self.crashes for each in crash.reports], which)], gets)

    @precondition(lambda self: self.delayed)
    @rule(which=pick, together=flag, gets=REPORT["gets"])
    def arrive_late(self, which, together, gets):
        one = chosen(self.delayed, which)
        batch = [one, *(each for each in self.delayed if together and each.direct == one.direct and each is not one)]
        self.delayed = [each for each in self.delayed if each not in batch]
        self._carry(batch, gets)

    def _send(self, report, gets):
        report.direct = {"both": report.direct, "direct": True, "scored": False}[self.modes]
        report.crash.reports.append(report)
        self._carry([report], gets)

    def _carry(self, reports, gets):
        if gets == "delayed":
            self.delayed += reports
            return
        job = self.world.receive(reports)
        if gets in ("one write", "two writes"):
            for _ in range(1 if gets == "one write" else 2):
                self.world.step(job)
            return
        self.world.complete(job)
        if gets != "stored":
            self.world.run(scores=gets != "no score", psap=None if gets == "to a slow PSAP" else "acknowledges")

    # The services, the PSAP and time.

    @rule(steps=st.lists(pick, min_size=1, max_size=8), replica=one_of([0, 1]))
    def work(self, steps, replica):
        for which in steps:
            self.world.poll(replica)
            if self.world.jobs:
                self.world.step(chosen(self.world.jobs, which))

    @rule(how=one_of(ANSWERS), which=pick)
    def psap_answers(self, how, which):
        self.world.dial()
        if self.world.attempts:
            self.world.answer(chosen(list(self.world.attempts), which), how)

    @rule(service=one_of(SERVICES))
    def restart(self, service):
        self.world.restart(service)

    @rule(seconds=one_of([2, 1, 31, 700]), step_s=one_of([0, 0, -7200, 7200]))
    def time_passes(self, seconds, step_s):
        self.world.clock.lead_s += step_s
        self.world.wait(seconds)

    # The operator.

    @precondition(lambda self: self.oracle.stories)
    @rule(
        which=pick, deed=one_of(["cancel", "look", "cancel", "forward", "close", "claim", "phone", *NOTES]), stale=flag
    )
    def operate(self, which, deed, stale):
        incident_id = chosen(list(self.oracle.stories), which)
        story, now = self.oracle.stories[incident_id], self.world.incidents.peek(incident_id)
        view = self.views[incident_id] = self.views.get(incident_id, now) if stale else now
        if deed == "look" or not view.HasField("opened_at"):
            return
        knows_all = view == now and not (self.world.jobs or self.world.attempts) and self._is_told(incident_id, view)
        with suppress(RefusedError, NotFoundError):
            finish(self._act(v1.Action(incident_id=incident_id, version=view.version, operator="A"), deed, view))
            if deed == "cancel":
                story.cancelled_on, story.cancellation_stands = view.notification, knows_all
            elif deed == "forward":
                story.cancelled_on, story.cancellation_stands = None, False
            elif deed in NOTES:
                story.notes.add(deed)
                story.cancellation_stands = False

    def _act(self, action, deed, view):
        if deed == "phone":
            return self.world.desk.confirm_phoned(action, view.delivery.revision)
        if deed == "cancel":
            shown = {"severity", "trigger", "revision"} & set(v1.CancelRequest.DESCRIPTOR.fields_by_name)
            seen = v1.CancelRequest(**{name: getattr(view.notification, name) for name in shown})
            return self.world.desk.act(action, partial(actions.cancel, seen=seen))
        if deed in NOTES:
            notes = v1.Annotations.FromString(view.annotations.SerializeToString() + NOTES[deed].SerializeToString())
            return self.world.desk.act(action, partial(actions.annotate, notes=notes))
        return self.world.desk.act(action, getattr(actions, deed))

    def _is_told(self, incident_id, view):
        entry = self.world.outbox.peek(incident_id)
        at_rest = not (entry.unannounced or entry.HasField("waiting_since"))
        return at_rest and entry.submission.notification == view.notification

    # The checks.

    @invariant()
    def views_are_true(self):
        for incident_id in self.oracle.stories:
            self.oracle.check_view(incident_id, self.world.incidents.peek(incident_id))

    @precondition(lambda self: self.crashes)
    @rule(scores=flag)
    def come_to_rest(self, scores):
        """No more goes wrong, except that the scorer may stay away."""
        world = self.world
        while self.delayed:
            world.complete(world.receive([self.delayed.pop()]))
        world.run(scores=scores, psap="acknowledges")
        world.wait(SCORE_WAIT_S)
        world.run(scores=scores, psap="acknowledges")
        for incident_id, story in self.oracle.stories.items():
            excused = story.cancelled_on is not None or (world.hold_s and self.oracle.may_be_held(story))
            sent = world.outbox.peek(incident_id).HasField("submission")
            self.oracle.require(story, "a crash never waits for its score", sent or excused)
        for seconds in (world.hold_s, LONGEST_RETRY_S):
            world.wait(seconds)
            world.run(scores=scores, psap="acknowledges")
        for incident_id in self.oracle.stories:
            self.oracle.check_at_rest(incident_id, world.incidents.peek(incident_id))
