"""The services' own handlers, wired to memory. Only the bridge's attempts and the PSAP are played here."""

from collections.abc import Callable, Coroutine
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from types import SimpleNamespace
from unittest.mock import patch

from structlog.testing import capture_logs

from aacn import v1
from aacn.errors import RefusedError
from aacn.injury import triage
from psap_bridge import announcer, delivery, dispatcher, outbox
from scorer import scoring
from tests.faults.orders.memory import RELEASED, Clock, MemoryDraft, MemoryStore, advance, finish, pause
from tests.faults.orders.vehicle import VEHICLE_ID
from tsp_operator import desk, handlers, incidents
from tsp_operator.lifecycle import Lifecycle
from vehicle_gateway import receipts, records
from vehicle_gateway.direct import send_direct
from vehicle_gateway.reading import VehicleTopic, read_call

if not RELEASED:
    from vehicle_gateway.filing.clerk import Clerk, Limit

PROVIDER = v1.Provider(name="TSP")
SCORE_WAIT_S = 2
SERVICES = ["gateway", "scorer", "operator 0", "operator 1", "bridge"]


@dataclass(eq=False)
class Job:
    """An input that has not been acknowledged. After a restart its handler begins again."""

    service: str
    handle: Callable[[], Coroutine]
    running: Coroutine | None = None


class World:
    def __init__(self, oracle, limit, hold_s):
        self.oracle, self.limit, self.hold_s = oracle, limit, hold_s
        self.clock, self.jobs, self.attempts = Clock(), [], {}
        self._disk, self._leases, self._turn, self._operators = {}, 0, 0, {}
        self._life = Lifecycle(PROVIDER, SCORE_WAIT_S, hold_s)
        self._patches = ExitStack()
        self._patches.enter_context(capture_logs())
        for modules, name, stand_in in [
            ((handlers, desk, scoring, dispatcher, announcer), "time", self.clock),
            ((handlers, announcer, receipts), "asyncio", SimpleNamespace(sleep=_at_once, wait=_at_once)),
            ((records, incidents, outbox), "Store", partial(MemoryStore, self.clock)),
        ]:
            for module in modules:
                self._patches.enter_context(patch.object(module, name, stand_in))
        for service in SERVICES:
            self.restart(service)
        self._forwarding = {each: lambda each=each: self._operators[each].forward_due() for each in self._operators}

    def close(self):
        for service in SERVICES:
            self._interrupt(service)
        self._patches.close()

    def restart(self, service):
        self._interrupt(service)
        if service == "gateway":
            self._addresses = records.return_address_store(self._disk, 1)
            self._receipts = receipts.Receipts(self, self._addresses)
            self._clerk = []
            if not RELEASED:
                limit = self.limit and Limit(self.limit, records.activity_store(self._disk))
                self._clerk = [Clerk(self._addresses, limit), records.Shortcut(MemoryDraft)]
        elif service == "bridge":
            self.outbox = outbox.outbox_store(self._disk, 1)
            self._dispatcher = dispatcher.Dispatcher(self.outbox, None)
            self.attempts.clear()
        elif service != "scorer":
            bounds = {} if RELEASED else {"score_wait_s": SCORE_WAIT_S, "hold_s": self.hold_s}
            self.incidents = store = incidents.incident_store(self._disk, 1, **bounds)
            self._operators[service] = handlers.Handlers(store, self._life, self)
            self.desk = desk.Desk(store, self._life, self)

    def _interrupt(self, service):
        for job in self.jobs:
            if job.service == service and job.running:
                job.running.close()
                job.running = None

    # Moving on.

    def step(self, job):
        job.running = job.running or job.handle()
        if advance(job.running):
            self.jobs.remove(job)

    def complete(self, job):
        while job in self.jobs:
            self.step(job)

    def poll(self, replica):
        """The loops look for work that is due."""
        operator = f"operator {replica}"
        for service, loop, due in [
            (operator, self._forwarding[operator], self.incidents.due(incidents.DUE)),
            ("bridge", self._announce, self.outbox.due(outbox.ANNOUNCE)),
        ]:
            if due and not any(job.handle == loop for job in self.jobs):
                self.jobs.append(Job(service, loop))

    def run(self, *, scores, psap):
        """Do all that can be done without time passing. `psap` is its answer, or None while it takes its time."""
        for turn in range(100):
            self.poll(turn % 2)
            self.dial()
            ready = [job for job in self.jobs if scores or job.service != "scorer"]
            if not ready and not (psap and self.attempts):
                return
            for job in ready:
                self.complete(job)
            for incident_id in list(self.attempts) if psap else ():
                self.answer(incident_id, psap)
        raise AssertionError("the services never come to rest")

    def wait(self, seconds):
        self.clock.steady_s += seconds
        for incident_id, entry in self.attempts.items():
            self.outbox.change(incident_id, partial(delivery.renew, lease=entry.lease, now=self.clock.time()))

    # The gateway.

    def receive(self, reports):
        """Reports of one mode, as one batch."""
        self.jobs.append(job := Job("gateway", partial(self._take_in, reports)))
        return job

    async def _take_in(self, reports):
        direct, now = reports[0].direct, self.clock.time()
        topic = VehicleTopic(VEHICLE_ID, "direct" if direct else "crash", False)
        calls = [(topic, read_call(topic, each.payload(), received_at=now, key=b"key")) for each in reports]
        for report in reports:
            self.oracle.arrived(report, now)

        async def forward(crashes):
            for report, crash in zip(reports, crashes, strict=True):
                self.oracle.filed(report, crash.incident_id, crash.report.sequence)
            if direct:
                return await send_direct(self, PROVIDER, crashes)
            for report, crash in zip(reports, crashes, strict=True):
                self._to_operator("reported", crash)
                self.jobs.append(Job("scorer", partial(self._score, report, crash)))
            return await pause()

        await records.store_calls(forward, self._addresses, calls, *self._clerk)
        for report in reports:
            report.stored = True

    def publish(self, _topic, payload):
        self.oracle.receipted(v1.Receipt.FromString(payload))
        return SimpleNamespace(done=lambda: True, result=lambda: True)

    # The log.

    async def _score(self, report, crash):
        async def append(_topic, written):
            self.oracle.scored(report)
            self._to_operator("scored", v1.ScoredCrash.FromString(written[0].value))
            await pause()

        await scoring.score_crashes(SimpleNamespace(append=append), SimpleNamespace(score=triage), [crash])

    async def _announce(self):
        async def append(_topic, written):
            for status in (v1.DeliveryStatus.FromString(each.value) for each in written):
                self._to_operator("delivery", status)
                self.jobs.append(Job("gateway", lambda status=status: self._receipts.delivered([status])))
            await pause()

        await announcer.announce_due(self.outbox, SimpleNamespace(append=append))

    def _to_operator(self, stage, message):
        self._turn += 1
        replica = f"operator {self._turn % 2}"
        self.jobs.append(Job(replica, lambda: getattr(self._operators[replica], stage)([message])))

    # The bridge's API.

    async def notify(self, submissions):
        # As on the wire, they are fixed now, though they may be a long time on their way.
        request = v1.NotifyRequest(submissions=submissions)
        await pause()
        return await self._dispatcher.submit(request.submissions)

    async def confirm_relay(self, incident_id, revision, *psap_id):
        entry = self.outbox.change(incident_id, lambda each: delivery.confirm_relay(each, revision, *psap_id))
        if not any(holder.revision == revision for holder in entry.holders):
            raise RefusedError("that is not the open task")

    # The bridge's attempts, and the PSAP.

    def dial(self):
        for incident_id in self.outbox.due(outbox.SEND):
            self._leases += 1
            lease = str(self._leases)
            entry = self.outbox.change(incident_id, partial(delivery.claim, lease=lease, now=self.clock.time()))
            if entry.lease == lease:
                assert incident_id not in self.attempts, "a lease expired early"
                self.attempts[incident_id] = entry

    def answer(self, incident_id, how):
        """How: "acknowledges", "refuses", "needs a phone call", or "takes it", but its answer is lost."""
        entry = self.attempts.pop(incident_id)
        notification = entry.submission.notification
        holder = v1.OutboxEntry.Holder(area="a", psap_id="a", name="A", revision=notification.revision)
        phoned = any(each.revision >= notification.revision for each in entry.holders)
        if phoned or how in ("acknowledges", "takes it"):
            self.oracle.told(notification)
        if phoned or how == "acknowledges":
            outcome = delivery.Outcome(v1.DELIVERY_STATE_DELIVERED, reached=[holder])
        elif how == "needs a phone call":
            outcome = delivery.Outcome(v1.DELIVERY_STATE_NEEDS_OPERATOR, tasks=[v1.RelayTask(area="a", psap_id="a")])
        else:
            outcome = delivery.Outcome(v1.DELIVERY_STATE_RETRYING)
        settle = partial(delivery.settle, lease=entry.lease, sent=entry.submission, outcome=outcome)
        finish(self.outbox.update([(incident_id, partial(settle, now=self.clock.time()))]))


async def _at_once(*_args, **_kwargs):
    pass
