"""What became of the occupants, as it is kept with an incident."""

import math

import pytest

from aacn import v1
from aacn.errors import InputError
from tsp_operator import outcomes
from tsp_operator.console import views

DRIVER, PASSENGER = v1.SEAT_DRIVER, v1.SEAT_FRONT_PASSENGER


def record(incident, *given):
    outcomes.record(incident, v1.Action(operator="claims"), 100, outcomes=[v1.Outcome(**each) for each in given])
    return [(each.seat, each.iss) for each in incident.outcomes]


def test_an_outcome_replaces_that_of_its_seat_and_a_bare_seat_removes_it():
    incident = v1.Incident()
    record(incident, {"seat": DRIVER, "iss": 9}, {"seat": PASSENGER, "iss": 0})
    assert record(incident, {"seat": DRIVER, "iss": 22, "entered_by": "forged"}) == [(PASSENGER, 0), (DRIVER, 22)]
    assert record(incident, {"seat": PASSENGER}) == [(DRIVER, 22)]
    assert (incident.outcomes[0].entered_by, incident.outcomes[0].entered_at.seconds) == ("claims", 100)


@pytest.mark.parametrize(
    "given",
    [
        [],
        [{"iss": 76}],
        [{"mais": 8}],
        [{"seat": 99, "iss": 1}],
        [{"died": True, "hours_to_death": math.nan}],
        [{"died": False, "hours_to_death": 3}],
        [{"iss": 1}] * 100,
    ],
)
def test_an_impossible_outcome_is_refused_and_changes_nothing(given):
    incident = v1.Incident(outcomes=[{"seat": DRIVER, "iss": 4}])
    with pytest.raises(InputError):
        record(incident, *given)
    assert incident == v1.Incident(outcomes=[{"seat": DRIVER, "iss": 4}])


def test_the_console_is_not_given_outcomes():
    incident = v1.Incident(reported={"incident_id": "a"}, outcomes=[{"iss": 22}])
    assert views.detail(incident)["incident"] == {"reported": {"incidentId": "a"}}
