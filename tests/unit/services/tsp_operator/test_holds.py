"""How much is left of a stored hold when an operator loads it, under any setting and any clock."""

import pytest

from aacn import v1
from aacn.calls.timestamps import stamp, unix_s
from aacn.store.clock import Reading
from aacn.store.deadlines import shift
from tsp_operator.incidents import deadlines

OPENED = 1_800_000_000


@pytest.mark.parametrize("setting_s", [0, 30, 300])
@pytest.mark.parametrize(
    ("step_s", "seen", "left_s"), [(0, True, 290), (-7200, True, 290), (7200, True, 290), (-7200, False, 300)]
)
def test_a_hold_keeps_the_length_that_it_was_given(setting_s, step_s, seen, left_s):
    incident = v1.Incident(opened_at=stamp(OPENED), hold_until=stamp(OPENED + 300))
    clock = Reading(OPENED + 10 + step_s, step_s if seen else 0)
    for _ in range(2):  # the second time as the first has left it
        shift(incident, deadlines(incident, hold_s=setting_s), clock)
        assert unix_s(incident.hold_until) - clock.wall_s == left_s
