"""Each of the soak's checks can fail, and a small soak passes them."""

import asyncio
import json
import os
import signal

import pytest

from tests.faults.faults import EVERYWHERE
from tests.faults.soak import run
from tests.faults.soak.ledger import Ledger
from tests.faults.soak.memory import FAIL, MAX_SAMPLES, PASS, TOO_SHORT, RedisMemory, Samples, Size, judge_process


@pytest.mark.parametrize(
    ("receipted", "arrivals", "wrong"),
    [
        (2, [("a", 1, "old"), ("a", 2, "new"), ("a", 2, "new")], None),
        (2, [], "lost"),
        (1, [("a", 1, "new")], "never_receipted"),
        (2, [("a", 1, "new"), ("b", 1, "new")], "doubled"),
        (2, [("a", 2, "new"), ("a", 1, "old")], "out_of_order"),
        (2, [("a", 1, "old")], "stale"),
        (2, [("a", 1, "new"), ("a", 2, "old")], "stale"),
    ],
)
def test_the_ledger_names_each_wrong_even_after_the_call_is_done(receipted, arrivals, wrong):
    ledger = Ledger(remembered=2)
    for number in range(2):  # so that the call takes the place of an earlier one
        ledger.send("new", 1, now_s=0)
        ledger.receipt(number, 1, now_s=0)
        ledger.arrive(number, "earlier", 5, "new", now_s=0)
    ledger.send("new", 2, now_s=0)
    ledger.receipt(2, receipted, now_s=1)
    for arrival in arrivals:
        ledger.arrive(2, *arrival, now_s=1)
    ledger.give_up(sent_before_s=1)
    assert (+ledger.wrong, ledger.in_flight) == ({wrong: 1} if wrong else {}, {})


@pytest.mark.parametrize(
    ("calls", "bytes_a_call", "verdict"), [(1_000_000, 0, PASS), (1_000_000, 50, FAIL), (5000, 50, TOO_SHORT)]
)
def test_a_leak_shows_although_the_process_was_restarted(calls, bytes_a_call, verdict):
    sizes = Samples()
    for done in range(0, calls, 100):
        pid, age = divmod(done, 600_000)
        sizes.note(Size(pid, done, 70 + min(10, age / 400) + age * bytes_a_call / 1e6))
    assert judge_process(sizes)["verdict"] == verdict
    assert len(sizes) <= MAX_SAMPLES


@pytest.mark.parametrize(("seconds", "bytes_left", "verdict"), [(1600, 0, PASS), (1600, 60, FAIL), (90, 60, TOO_SHORT)])
def test_redis_may_hold_only_the_calls_that_are_retained(seconds, bytes_left, verdict):
    memory = RedisMemory(retention_s=60, empty_mb=1)
    for at_s in range(2, seconds, 2):
        memory.note(at_s, 600 * at_s, 1 + 600 * (min(at_s, 65) * 2000 + at_s * bytes_left) / 1e6)
    assert memory.judge()["verdict"] == verdict


async def test_a_soak_that_is_told_to_stop_finishes_its_calls_and_reports(tmp_path, monkeypatch, capsys):
    async def hang_and_stop(rig):
        await EVERYWHERE["hanging psap"](rig)
        os.kill(os.getpid(), signal.SIGTERM)
        await asyncio.sleep(0.1)

    monkeypatch.setattr(run, "STRAGGLERS_S", 0)
    monkeypatch.setattr(run, "HARM_S", (0.5, 0.5))
    plan = run.Soak(1_000_000, {"hanging psap": hang_and_stop}, window=40, calm_s=0.5, retention_s=3600)
    run.report(await run.soak(plan, tmp_path))
    result = json.loads(capsys.readouterr().out.splitlines()[-1])
    assert (result["verdict"], result["faults"]) == (PASS, {"hanging psap": 1})
    assert plan.window <= result["delivered"] == result["sent"] < plan.calls
