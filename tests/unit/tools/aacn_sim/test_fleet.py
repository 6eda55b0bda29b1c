import statistics

import pytest

from aacn import v1
from aacn_sim.bench import Step, best, next_rate
from aacn_sim.fleet.plan import Load, plan
from aacn_sim.fleet.summary import summarise
from aacn_sim.fleet.tally import Tally
from aacn_sim.fleet.worker import News


def test_a_plan_is_seeded_and_follows_the_real_mix_and_the_trouble_asked_for():
    load = Load(vehicles=100, per_second=200, duration_s=10, pile_up=30, duplicates=0.2, bad_clocks=0.1)
    planned = plan(load, "run")
    assert planned == plan(load, "run") != plan(Load(100, 200, 10, seed=1), "run")
    reports = [v1.CrashReport.FromString(each.report) for each in planned]
    assert (len(planned), all(report.test for report in reports)) == (2030, True)
    assert statistics.mean(each.crash.delta_v.longitudinal_kmh < 0 for each in reports) == pytest.approx(0.79, abs=0.03)
    assert statistics.mean(each.copies - 1 for each in planned) == pytest.approx(0.2, abs=0.03)
    assert statistics.mean(bool(each.clock_error_s) for each in planned) == pytest.approx(0.1, abs=0.03)


def test_latency_counts_from_when_a_crash_was_due_and_a_late_generator_is_named():
    planned = plan(Load(1, 3, 1), "run")
    tally = Tally(planned, "run", by_receipts=False)
    tally.hear(News(sent=[(each.number, each.due_s + 0.9) for each in planned]))
    for number, incident in ((0, "a"), (1, "b"), (1, "c")):
        tally.arrive(
            v1.PsapNotification(incident_id=incident, vehicle={"model": f"run-{number}"}), planned[number].due_s + 1
        )
    tally.arrive(v1.PsapNotification(vehicle={"model": "another-2"}), 1)
    figures = summarise(tally, duration_s=1)
    assert [figures[key] for key in ("sent", "delivered", "lost", "duplicate_incidents")] == [3, 2, 1, 1]
    assert (figures["latency_ms"]["p50"], figures["generator_was_bottleneck"]) == (1000, True)


@pytest.mark.parametrize("first", [100, 5000])
def test_the_search_closes_in_on_the_capacity_from_either_side(first):
    steps, rate = [], first
    while rate:
        steps.append(Step(rate, min(rate, 700), 10 if rate <= 700 else 2000, lost=0))
        rate = next_rate(steps)
    assert 660 <= best(steps) <= 700
