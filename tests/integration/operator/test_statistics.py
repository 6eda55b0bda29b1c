"""The supervisor's figures, from a real store."""

import time
from functools import partial

import pytest

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.errors import InputError
from tests.unit.services.tsp_operator.test_actions import LIFE, SCREENED, call, deliver, do
from tsp_operator import actions
from tsp_operator.console.statistics import BUSY_DAY, Statistics, spans
from tsp_operator.desk import Desk
from tsp_operator.incidents import incident_store
from tsp_operator.voice.history import on_deed

DAY = 86_400
FOR_EVER = 1e10
DAYS = [(0, DAY), (DAY, 2 * DAY), (2 * DAY, 3 * DAY)]


@pytest.fixture
def counting(redis):
    async def of(incidents, retention_s=FOR_EVER, **limits):
        store = incident_store(redis, 3600)
        await store.update(
            (str(number), partial(lambda source, record: record.CopyFrom(source), each))
            for number, each in enumerate(incidents)
        )
        return Statistics(Desk(store, LIFE, bridge=None), retention_s, **limits)

    return of


def told(after_s, at=100, **fields):
    return deliver(call(at=at, **fields), psap="Harbour", time=stamp(at + after_s))


async def test_calls_are_counted_by_outcome_with_tests_apart(counting):
    cancelled, screened = told(1), call(life=SCREENED, trigger=v1.TRIGGER_MANUAL)
    do(cancelled, actions.cancel)
    do(screened, actions.cancel, life=SCREENED)
    withheld = deliver(call(test=True), state=v1.DELIVERY_STATE_WITHHELD)
    statistics = await counting([told(2), told(40), cancelled, screened, call(), withheld, told(7, at=DAY)])
    first, second, third = (await statistics.by_day(DAYS))["days"]
    assert first["live"]["outcomes"] == {"delivered": 2, "cancelled": 1, "screened": 1, "unsent": 0, "waiting": 1}
    assert first["live"]["toPsap"] == {"count": 3, "median": 2, "p95": 40, "longest": 40}
    assert (first["tests"]["calls"], first["tests"]["outcomes"]["unsent"], first["tests"]["toPsap"]) == (1, 1, None)
    assert (second["live"]["toPsap"]["median"], third["live"]["calls"]) == (7, 0)


async def test_the_first_claim_counts_whether_by_button_or_by_answering(counting):
    claimed, answered = call(), call()
    do(claimed, actions.claim)
    for incident in (claimed, answered):
        on_deed(incident, v1.Event(time=stamp(130), who="night desk", what="answered"), claims=True)
    (day,) = (await (await counting([claimed, answered, call()])).by_day(DAYS[:1]))["days"]
    assert day["live"]["toClaim"] == {"count": 2, "median": 10, "p95": 30, "longest": 30}


async def test_an_incident_that_an_earlier_release_stored_has_its_times_too(counting):
    old = told(3)
    do(old, actions.claim)
    old.ClearField("revisions")
    old.ClearField("first_claimed_at")
    (day,) = (await (await counting([old])).by_day(DAYS[:1]))["days"]
    assert (day["live"]["toPsap"]["median"], day["live"]["toClaim"]["median"]) == (3, 10)


async def test_a_count_that_is_cut_short_says_so_and_the_next_goes_on(counting):
    busy = [each for start, _ in DAYS for each in [told(1, at=start + 5)] * BUSY_DAY]
    statistics = await counting([*busy, told(1)], budget_s=0, max_calls_a_day=BUSY_DAY)
    answers = [await statistics.by_day(DAYS) for _ in DAYS]
    assert [(len(each["days"]), each["daysLeft"]) for each in answers] == [(1, 2), (2, 1), (3, 0)]
    assert [(day["live"]["calls"], day["partial"]) for day in answers[-1]["days"]] == [
        (BUSY_DAY, True),
        (BUSY_DAY, False),
        (BUSY_DAY, False),
    ]


async def test_days_that_are_no_longer_kept_do_not_pass_for_quiet_ones(counting):
    statistics = await counting([], retention_s=time.time() - 1.5 * DAY)
    assert [day["start"] for day in (await statistics.by_day(DAYS))["days"]] == [DAY, 2 * DAY]


@pytest.mark.parametrize("text", ["", "5", "5,5", "9,5", "0,999999", "0,nan", "0,²", ",".join(map(str, range(94)))])
def test_midnights_that_make_no_days_are_refused(text):
    with pytest.raises(InputError, match="midnights"):
        spans(text)
