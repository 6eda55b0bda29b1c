"""A signed-in user's allowance of requests."""

import pytest

from aacn.runtime.settings import Settings
from tsp_operator.console.rate_limit import RateLimit

LOOK, SEARCH, ACT = ("GET", "/api/incidents/a"), ("GET", "/api/history.csv"), ("POST", "/api/incidents/a/claim")


@pytest.fixture
def limit():
    return RateLimit(Settings().console_requests_per_s)


def admitted(limit, request, count, user="script", now=0):
    return sum(not limit.wait_s(user, *request, now) for _ in range(count))


def test_a_flood_is_stopped_and_the_allowance_comes_back(limit):
    assert admitted(limit, LOOK, 5000) == 1000
    assert limit.wait_s("script", *LOOK, 0) == pytest.approx(0.02)
    assert admitted(limit, LOOK, 5000, now=1) == 50
    assert admitted(limit, LOOK, 5000, now=86_400) == 1000


def test_a_flood_keeps_neither_its_user_from_acting_nor_a_colleague_from_looking(limit):
    assert (admitted(limit, SEARCH, 5000), admitted(limit, LOOK, 5000)) == (50, 1000)
    assert admitted(limit, ACT, 10) == admitted(limit, LOOK, 10, user="night-desk") == 10


@pytest.mark.parametrize("path", ["/api/live", "/api/me", "/api/map/streets.pmtiles", "/static/main.js", "/"])
def test_the_stream_the_map_and_the_page_itself_are_never_refused(limit, path):
    admitted(limit, LOOK, 5000)
    assert admitted(limit, ("GET", path), 5000) == 5000


def test_an_hour_of_a_pile_up_in_four_tabs_never_meets_it(limit):
    """Each tab's call changes at every poll of the feed, and each second it opens another call and acts."""
    for second in range(3600):
        assert admitted(limit, LOOK, 4 * (4 + 6), now=second) == 40
        assert admitted(limit, ACT, 4, now=second) == 4
        assert admitted(limit, SEARCH, 2, now=second) == 2
