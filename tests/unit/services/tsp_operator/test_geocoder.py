import asyncio
from contextlib import asynccontextmanager, suppress

import aiohttp
import pytest
from aiohttp import web
from hypothesis import given
from hypothesis import strategies as st
from structlog.testing import capture_logs

from aacn.errors import UnavailableError
from aacn.runtime.address import Address as HostPort
from aacn.runtime.http import serve_http
from tests.samples.geocoders import NOMINATIM, NOMINATIM_ASKED, PHOTON
from tsp_operator.places import geocoder as module
from tsp_operator.places.address import Address, from_nominatim, from_photon
from tsp_operator.places.geocoder import Geocoder

ANYTHING = st.recursive(
    st.none() | st.floats() | st.integers() | st.text(),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.sampled_from(["road", "street"]), inner),
    max_leaves=4,
)


@asynccontextmanager
async def stand_in(answer, api="nominatim", path="/geo?key=k"):
    asked = []

    async def handle(request):
        asked.append((request.path, dict(request.query)))
        if answer is None:
            await asyncio.sleep(1)
        return answer if isinstance(answer, web.Response) else web.json_response(answer)

    app = web.Application()
    app.add_routes([web.get("/{path:.*}", handle)])
    async with serve_http(app, HostPort("127.0.0.1", 0)) as address, aiohttp.ClientSession() as session:
        yield Geocoder(session, f"http://{address}{path}", api), asked


async def test_nominatim_is_asked_once_however_many_pages_want_the_address():
    async with stand_in(NOMINATIM) as (geocoder, asked):
        found = await asyncio.gather(*(geocoder.address(NOMINATIM_ASKED) for _ in range(3)))
    assert set(found) == {Address("Autopista Pedro Eugenio Aramburu, El Triángulo, 1.619", 211)}
    assert asked == [("/geo/reverse", {"key": "k", "format": "jsonv2", "lat": "-34.44076", "lon": "-58.70521"})]


async def test_photon_gives_the_street_and_not_the_building():
    async with stand_in(PHOTON, "photon", "/reverse") as (geocoder, asked):
        assert await geocoder.address((52.51468, 13.23951)) == Address("3 Olympischer Platz, Berlin, 14053", 0)
    assert asked == [("/reverse", {"limit": "1", "lat": "52.51468", "lon": "13.23951"})]


def test_knowing_no_road_is_an_answer():
    assert from_nominatim({"error": "Unable to geocode"}, (0, 0)) is None
    assert from_photon({"features": []}, (0, 0)) is None
    road = {"features": [{"properties": {"osm_key": "highway", "name": "A 100"}}]}
    assert from_photon(road, (0, 0)) == Address("A 100", None)


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        (lambda: web.Response(status=429), "status 429"),
        (lambda: web.Response(status=302, headers={"Location": "/elsewhere"}), "status 302"),
        (lambda: web.Response(text="<html>"), "cannot be read"),
        (lambda: web.Response(text="[" * 60_000), "cannot be read"),
        (lambda: NOMINATIM | {"name": "x" * 70_000}, "cannot be read"),
        (lambda: PHOTON, "geocoder_api"),
        (lambda: None, "no answer"),
    ],
)
async def test_a_failure_is_named_and_the_position_is_not(answer, cause, monkeypatch):
    monkeypatch.setattr(module, "DEADLINE_S", 0.2 if cause == "no answer" else 30)
    async with stand_in(answer()) as (geocoder, asked):
        with capture_logs() as logs, pytest.raises(UnavailableError, match=cause) as failure:
            await geocoder.address(NOMINATIM_ASKED)
    assert len(asked) <= 1
    assert "34.44" not in f"{logs} {failure.value}"


@given(ANYTHING, ANYTHING, ANYTHING)
def test_any_answer_gives_one_short_line_or_is_refused(parts, north, east):
    feature = {"properties": parts, "geometry": {"coordinates": [east, north]}}
    answers = {from_nominatim: {"address": parts, "lat": north, "lon": east}, from_photon: {"features": [feature]}}
    for read, answer in answers.items():
        found = None
        with suppress(ValueError):
            found = read(answer, (1, 2))
        assert found is None or (found.text.isprintable() and len(found.text) <= 80)
