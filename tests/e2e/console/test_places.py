"""Where the crash is, as an operator sees it."""

import json
import re
import threading
from contextlib import closing
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from tests.e2e.rig.calls import crash_call, from_now, update
from tests.e2e.rig.up import Up
from tests.e2e.rig.vehicle import Vehicle
from tests.e2e.rig.waiting import eventually
from tests.samples.geocoders import NOMINATIM
from tests.samples.street_maps import GREEN, write_pmtiles

expect = pytest.importorskip("playwright.sync_api").expect

NEAR_SEATTLE = {"latitude": 47.619, "longitude": -122.313, "accuracyM": 8}
COLOURS_OF_TILES = """() => [...document.querySelectorAll(".map canvas.leaflet-tile-loaded")].flatMap((tile) => {
  const { data } = tile.getContext("2d").getImageData(0, 0, 1, tile.height);
  return Array.from({ length: tile.height }, (_, at) => String(data.slice(4 * at, 4 * at + 4)));
})"""


def open_call(page, vehicle, call):
    vehicle.store(call)
    link = page.locator("#queue a", has_text=call["vehicle"]["model"])
    link.click()
    expect(page.locator("#page h1")).to_contain_text(call["vehicle"]["model"])
    return link


def test_the_place_is_in_the_queue_the_heading_and_the_script_and_follows_the_vehicle(visit, vehicle):
    travel = {"headingDeg": 90, "earlier": [{"latitude": 47.619, "longitude": -122.3135}]}
    page, call = visit("auditor"), crash_call(location=NEAR_SEATTLE, travel=travel)
    link = open_call(page, vehicle, call)
    expect(link).to_contain_text("2 km north-east of Seattle")
    expect(page.locator(".where")).to_have_text("2 km north-east of Seattle, Washington · heading east (90°)")
    expect(page.locator("#script")).to_contain_text(
        "Place: 2 km north-east of Seattle, Washington. The vehicle was heading east."
    )
    expect(page.locator(".map .town", has_text="Bellevue")).to_be_visible()
    expect(page.locator(".map .land").first).to_be_attached()
    expect(page.get_by_role("img", name="Heading 90°")).to_be_visible()
    page.get_by_role("button", name="Close up").press("Enter")
    expect(page.get_by_role("button", name="Whole area")).to_be_visible()
    assert page.locator(".map .earlier").bounding_box()["x"] < page.locator(".map .crash").bounding_box()["x"] - 20

    vehicle.store(update(call, 2, 47.59))
    expect(page.locator(".where")).to_contain_text("2 km south-east of Seattle")


def test_the_script_to_telephone_has_the_place_too(visit, vehicle):
    page = visit()
    open_call(page, vehicle, crash_call(location={"latitude": 47.4235, "longitude": -120.3103}))
    expect(page.locator(".duty .script")).to_contain_text("Place: In Wenatchee, Washington.")


def test_a_poor_position_cannot_be_missed_on_a_telephone(visit, vehicle):
    page = visit(viewport={"width": 390, "height": 800})
    poor = {"latitude": 46.9, "longitude": -125.5, "accuracyM": 2500, "fixTime": from_now(seconds=-330)}
    open_call(page, vehicle, crash_call(location=poor))
    warnings = page.locator(".where .position-warning")
    expect(warnings).to_have_text([re.compile("from 5 min before the crash"), re.compile(r"within 2\.5 km")])
    expect(warnings.last).to_be_in_viewport(ratio=1)
    expect(page.locator(".where")).to_contain_text("At sea")


@pytest.fixture
def geocoder():
    """It answers once it is let to."""

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            server.may_answer.wait(60)
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps(NOMINATIM | {"address": {"road": "<b>Pine</b> Street"}}).encode())

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.may_answer = threading.Event()
        threading.Thread(target=server.serve_forever).start()
        yield server
        server.may_answer.set()
        server.shutdown()


@pytest.mark.parametrize(("vector", "colour"), [(True, (180, 171, 154)), (False, GREEN)], ids=["vector", "raster"])
def test_a_street_map_and_an_address_come_from_the_users_own(browser, psap, geocoder, tmp_path, vector, colour):
    settings = {
        "AACN_MAP_FILE": str(write_pmtiles(tmp_path / "streets.pmtiles", 47.619, -122.313, vector=vector)),
        "AACN_GEOCODER_URL": f"http://127.0.0.1:{geocoder.server_port}",
    }
    up, faults = Up(tmp_path, ["--psap", psap.url], settings), []
    try:
        up.start()
        up.wait_until_ready()
        with closing(Vehicle(up.endpoints["mqtt"])) as vehicle, closing(browser.new_context()) as context:
            page, url = context.new_page(), f"{up.endpoints['console']}/api/map/streets.pmtiles"
            assert page.request.get(url, headers={"Range": "bytes=0-6"}).status == 401
            page.on("pageerror", faults.append)
            page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
            page.goto(up.endpoints["sign_in"])
            open_call(page, vehicle, crash_call(location=NEAR_SEATTLE))
            expect(page.locator("header.incident")).to_contain_text("PSAP has it")
            geocoder.may_answer.set()
            expect(page.locator(".where")).to_contain_text(
                re.compile(r"Nearest address: <b>Pine</b> Street \(\d+ km away\)")
            )
            expect(page.locator(".map canvas.leaflet-tile-loaded").nth(1)).to_be_attached()
            eventually(lambda: ",".join(map(str, (*colour, 255))) in page.evaluate(COLOURS_OF_TILES), "the street")
            assert page.request.get(url, headers={"Range": "bytes=0-6"}).body() == b"PMTiles"
            assert page.request.get(url).status == 400
    finally:
        up.stop()
    assert faults == []
