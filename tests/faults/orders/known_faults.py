"""python -m tests.faults.orders.known_faults NAME SEED: search for one fault of the first release alone."""

import sys
from functools import partial

from aacn import v1
from tests.faults.orders.machine import MAX_CRASHES, CrashPath, search
from tests.faults.orders.vehicle import HIGH, LOW

MAX_HISTORIES = 5000


def a_test_goes_live(rule, story):
    """A test in direct mode, and its update through the operator with neither the flag nor a position."""
    if rule != "a test stays a test, and live live" or story.merged or not story.told:
        return False
    first, *later = story.places
    bare_update = any(not (each.direct or each.test or each.located) for each in later)
    return first.direct and first.test and first.located and story.told[-1].test and bare_update


def a_stale_cancel_lowers_high(rule, story):
    """Low and then high in direct mode, and an operator cancels the low that they saw."""
    if rule != "only who saw that it is high cancels it" or not story.told:
        return False
    last = story.told[-1]
    was_high = any(each.severity == HIGH for each in story.told)
    return (
        all(each.direct for each in story.places)
        and was_high
        and (last.status, last.severity) == (v1.STATUS_CANCELLED, LOW)
    )


class FewMoves(CrashPath):
    """Without the moves that neither fault needs, the search takes seconds and depends on no lucky seed."""

    send_the_other_way_too = resend = work = restart = time_passes = None


class VehicleAlone(FewMoves):
    operate = psap_answers = None


FAULTS = {
    "a_test_goes_live": partial(VehicleAlone, a_test_goes_live, most_crashes=MAX_CRASHES, modes="both"),
    "a_stale_cancel_lowers_high": partial(FewMoves, a_stale_cancel_lowers_high, most_crashes=1, modes="direct"),
}

if __name__ == "__main__":
    search(MAX_HISTORIES, int(sys.argv[2]), machine=FAULTS[sys.argv[1]], shorten=False)
