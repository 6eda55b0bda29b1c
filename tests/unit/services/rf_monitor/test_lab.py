from aacn import v1
from rf_monitor.lab import Lab
from rf_monitor.procedure import Limits
from rf_monitor.records import Records
from rf_monitor.trace import Trace


async def test_a_fetched_call_outlives_an_outage_but_not_a_change_of_vehicle(tmp_path):
    answers = [(v1.CrashReport(event_id="7"), "tsp_operator, incident a"), *[(None, "tsp_operator is down")] * 2]

    async def fetch_call(_test):
        return answers.pop(0)

    lab = Lab(Records(tmp_path), Limits(30, 60), fetch_call)
    await lab.plan("T1", v1.TestPlan(vehicle_id="car-1"))
    await lab.take_trace("T1", Trace([]), pretest=False, name="trace.csv", sha256="")
    same = await lab.plan("T1", v1.TestPlan(vehicle_id="car-1", speed_kmh=56))
    assert (same.received.event_id, same.received_from) == ("7", "tsp_operator, incident a")
    other = await lab.plan("T1", v1.TestPlan(vehicle_id="car-2"))
    assert (other.HasField("received"), other.received_from) == (False, "tsp_operator is down")
