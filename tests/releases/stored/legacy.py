"""Has a release's running stack store one of everything, and notes what it said of each."""

import json
import signal
from contextlib import ExitStack
from pathlib import Path

from redis import Redis

from aacn import v1
from tests.e2e.rig.waiting import eventually
from tests.releases.rig.commands import aacn
from tests.releases.rig.crashes import DIRECT, ECALL, PROVIDER, TRACKER, Crash
from tests.releases.rig.metrics import metric
from tests.releases.rig.web import Client, Console
from tests.samples.live_trace import call_chunks, call_csv
from tests.samples.tracker_frames import IMEI, RATE_HZ

DEVICES = [PROVIDER, DIRECT, ECALL, TRACKER]
STOPS = ["before the scorer", "before the operator", "before the bridge", "in the outbox", "in the outbox, direct"]
USERS = {"night-desk": "operator", "auditor": "read-only"}
PASSWORD = "correct horse ✓"
CORRECTED_LATITUDE = 41.5
LAB = "aacn/v1/labs/east"


def link_token(up):
    return up.endpoints["sign_in"].partition("#")[2].rpartition("=")[2]


def api_token(up):
    return Path(up.endpoints["api_token_file"]).read_text()


def send_chunks(fleet, chunks, wait=eventually):
    """Return the refusals."""

    def answers():
        receipts = map(v1.ChunkReceipt.FromString, fleet.heard[f"{LAB}/receipt"])
        return {receipt.index: receipt.refusal for receipt in receipts}

    for chunk in chunks:
        fleet.publish(f"{LAB}/trace", chunk.SerializeToString())
    wait(lambda: {chunk.index for chunk in chunks} <= answers().keys(), "a receipt for each chunk")
    return set(answers().values()) - {""}


class Legacy:
    """A test that changes an incident has one of its own here, so that the tests pass in any order."""

    def __init__(self, release, up, fleet, psap):
        self._release, self._up, self._fleet, self._psap = release, up, fleet, psap
        self.link, self.api_token = link_token(up), api_token(up)
        self._console = Console(up.endpoints["console"], link=self.link)
        self.told = {}
        """By delivered crash, the last notification that the PSAP had from the release."""
        self._add_users()
        self._register_vehicles()
        self._deliver_calls()
        self._work_on_incidents()
        self._run_crash_tests()
        self._reject_a_message()
        self._strand_calls_and_cut_the_power()

    def _aacn(self, *arguments, stdin=""):
        return aacn(self._release, *arguments, "--data", self._up.data, stdin=stdin)

    def _add_users(self):
        for name, role in USERS.items():
            self._aacn("users", "add", name, *["--read-only"] * (role == "read-only"), stdin=PASSWORD)

    def _register_vehicles(self):
        self.registered = Crash(vehicle=None)
        self.to_update, self.to_resend = ({kind: Crash(kind) for kind in DEVICES} for _ in range(2))
        table = self._up.data.with_name("fleet.csv")
        table.write_text(
            "vehicle_id,type,make,model,color,model_year,right_hand_drive,imei,sample_rate_hz,range_g,test\n"
            f"{self.registered.vehicle_id},utility,Škoda,Kodiaq,green,2021,yes,{IMEI},100,8,yes\n"
            f"{self.to_update[TRACKER].vehicle_id},van,Ford,Transit,white,,,,{RATE_HZ},,\n",
            encoding="utf-8",
        )
        self._aacn("vehicles", "import", table)
        self.registry = self._aacn("vehicles", "list")

    def _deliver_calls(self):
        self.closed, self.cancelled, self.corrected = Crash(), Crash(), Crash()
        crashes = [*self.to_update.values(), *self.to_resend.values(), self.closed, self.cancelled, self.corrected]
        for crash in crashes:
            self._fleet.send(crash)
        for crash in crashes:
            if crash.kind == TRACKER:  # It is held for screening.
                self._console.act(self._scored(crash), "forward")
        for crash in crashes:
            if crash.kind != DIRECT:
                self._settle(self._scored(crash))
            self.told[crash] = eventually(lambda crash=crash: self._psap.told(crash), f"the PSAP to get {crash}")[-1]

    def _work_on_incidents(self):
        closed, cancelled, corrected = (self._scored(each) for each in (self.closed, self.cancelled, self.corrected))
        desk = Console(self._up.endpoints["console"], name="night-desk", password=PASSWORD)
        desk.act(closed, "claim", note="on the line with Zoë")
        desk.act(closed, "annotate", annotations={"occupants": [{"seat": "SEAT_DRIVER", "age": 82}], "noAnswer": True})
        self._settle(closed)
        self._console.act(closed, "close")
        desk.act(cancelled, "cancel", note="a dropped unit")
        place = {"latitude": CORRECTED_LATITUDE, "longitude": self.corrected.longitude}
        desk.act(corrected, "annotate", annotations={"location": place})
        self._settle(corrected)
        self.told[self.corrected] = self._psap.told(self.corrected)[-1]
        self.incidents = {each: self._settle(each) for each in (closed, cancelled)}

        self.held = Crash(trigger="TRIGGER_MANUAL", crash=None)
        self._fleet.send(self.held)
        self.held_id = self._scored(self.held)
        desk.act(self.held_id, "claim")

    def _run_crash_tests(self):
        lab = Client(self._up.endpoints["rf"], self.api_token)
        plan = {"accountActive": True, "equipmentFixed": True, "triggerTried": True}
        lab.json("PUT", "/tests/signed", plan | {"vehicle_id": self.closed.vehicle_id, "speed_kmh": 50})
        lab.json("PUT", "/tests/signed/pretest", call_csv())
        lab.json("PUT", "/tests/signed/trace?trigger_at=20", call_csv())
        self.signed_report = lab.json("POST", "/tests/signed/sign-off", {"name": "lab"})

        lab.json("PUT", "/tests/live", plan)
        chunks = call_chunks(test_id="live")
        assert not send_chunks(self._fleet, chunks[:5])
        self.unsent_chunks = chunks[5:]

    def _reject_a_message(self):
        garbled = Crash()
        self._fleet.publish(f"aacn/v1/vehicles/{garbled.vehicle_id}/{PROVIDER}", json.dumps(garbled.call)[:-9])
        eventually(lambda: self._fleet.receipts(garbled, "REJECTED"), "the rejection")
        self.rejected = self._aacn("rejected")

    def _strand_calls_and_cut_the_power(self):
        """Freeze the path from its end, leaving a receipted call at each stop."""
        up, psap = self._up, self._psap
        self.stranded = {stop: Crash(DIRECT if "direct" in stop else PROVIDER) for stop in STOPS}
        self.unanswered = Crash()
        """The PSAP has it, and word of that waits on the log."""
        psap.status = 500
        for crash in (self.stranded["in the outbox"], self.stranded["in the outbox, direct"], self.unanswered):
            self._store(crash)
            eventually(lambda crash=crash: psap.has_refused(crash.call), "the bridge to try")
        self._scored(self.stranded["in the outbox"])
        self._scored(self.unanswered)

        with ExitStack() as frozen:
            with up.suspended("psap_bridge"):
                self._store(self.stranded["before the bridge"])
                self._scored(self.stranded["before the bridge"])
                frozen.enter_context(up.suspended("tsp_operator"))
                up.kill("psap_bridge", signal.SIGKILL)  # The operator's request dies in its socket.
            self._store(self.stranded["before the operator"])
            eventually(lambda: metric(up.endpoints["admin"]["scorer"], "aacn_log_lag") == 0, "the score")
            frozen.enter_context(up.suspended("scorer"))
            self._store(self.stranded["before the scorer"])
            frozen.enter_context(up.suspended("vehicle_gateway"))

            for crash in self.stranded.values():
                frozen.callback(psap.stall(crash.call).set)
            psap.status = 200
            self._wait_for_announcement(self.unanswered)
            up.kill_everything()
        assert not [crash for crash in self.stranded.values() if psap.told(crash)]
        assert not self._fleet.receipts(self.unanswered, "DELIVERED")

    def _wait_for_announcement(self, crash):
        # With its readers frozen, only the release's own indexes show that the bridge has written to the log.
        incident_id = eventually(lambda: self._psap.told(crash), "the PSAP to take the call")[-1]["incidentId"]
        indexes = [f"psap_bridge:index:{name}" for name in ("waiting", "announce")]
        with Redis.from_url(self._up.endpoints["redis"]) as redis:
            eventually(lambda: all(redis.zscore(each, incident_id) is None for each in indexes), "the announcement")

    def _store(self, crash):
        self._fleet.send(crash)
        eventually(lambda: self._fleet.has_receipt(crash, "STORED"), f"{crash} to be stored")

    def _scored(self, crash):
        """Return the incident's id."""
        incident_id = eventually(lambda: self._console.rows(crash), f"the incident of {crash}")[0]["id"]
        eventually(lambda: "score" in self._console.incident(incident_id), f"the score of {crash}")
        return incident_id

    def _settle(self, incident_id):
        """Return the incident once no service has more to add to it."""

        def settled():
            incident = self._console.incident(incident_id)
            delivery = incident.get("delivery", {})
            revisions = {incident["notification"]["revision"], incident.get("forwardedRevision")}
            delivered = delivery.get("state") == "DELIVERY_STATE_DELIVERED"
            return incident if delivered and revisions == {delivery["revision"]} else None

        return eventually(settled, "the delivery")
