"""A test of your own: pytest examples/test_with_a_stack.py"""

from aacn import v1


def test_a_rollover_reaches_the_psap_as_high(aacn_stack):
    told = aacn_stack.crash({"vehicle": {"color": "red"}, "crash": {"rollover": True}})
    assert (told.severity, told.vehicle.color) == (v1.SEVERITY_HIGH, "red")
