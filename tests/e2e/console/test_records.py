"""Notes, contacts, the printable record, the supervisor's page and the limit on requests, in Chromium."""

import re
import subprocess
import time

import pytest
import redis

from tests.e2e.console.conftest import PASSWORD
from tests.e2e.rig.calls import crash_call
from tests.e2e.rig.up import AACN, environment, get

sync_api = pytest.importorskip("playwright.sync_api")
axe = pytest.importorskip("axe_playwright_python.sync_playwright")
expect = sync_api.expect

PEOPLE = {
    "owner_name": "<i>Quayside</i> Haulage",
    "owner_phone": "+1 202 555 0142",
    "contact1_name": "Yardmaster on duty",
    "contact1_phone": "020 7946 0018 ext. 7",
}


def aacn(stack, *arguments, **more):
    subprocess.run([*AACN, *arguments, "--data", stack.data], check=True, text=True, env=environment(), **more)


def open_new_call(page, vehicle, psap, kind="crash/json", **changes):
    call = crash_call(**changes)
    vehicle.store(call, kind=kind)
    incident_id = psap.wait_for(call)["incidentId"]
    go(page, f"incidents/{incident_id}")
    expect(page.locator("#timeline")).to_contain_text("delivered")
    expect(page.locator("#page h1")).to_contain_text(call["vehicle"]["model"])
    return call, incident_id


def go(page, route):
    page.evaluate("route => { location.hash = `#/${route}` }", route)


def post(page, path, **body):
    return page.request.post(path, data=body, headers={"X-CSRF-Token": page.request.get("/api/me").json()["csrf"]})


def assert_usable_on_a_telephone(page, part):
    page.set_viewport_size({"width": 390, "height": 800})
    expect(page.locator(part)).to_be_visible()
    assert page.locator(part).evaluate("each => each.scrollWidth <= each.clientWidth && each.clientWidth <= 390")
    found = axe.Axe().run(page, context=part).response["violations"]
    assert [(each["id"], each["nodes"][0]["html"]) for each in found] == []


def test_a_note_is_a_draft_until_it_is_sent_and_makes_no_action_stale(visit, vehicle, psap):
    page, colleague = visit("night-desk"), visit()
    call, incident_id = open_new_call(page, vehicle, psap)
    text = f"<b>Dog</b> loose {call['eventId']}"
    page.get_by_label("New note").fill(text)
    page.get_by_label("The PSAP's reference").fill("F26-0117")
    go(page, "history")
    expect(page.locator("#page h1")).to_have_text("History")
    go(page, f"incidents/{incident_id}")
    expect(page.get_by_label("New note")).to_have_value(text)
    expect(page.locator("#notes")).to_contain_text(re.compile("Not saved yet.*Not sent yet"))

    page.route("**/note", lambda route: route.abort(), times=1)
    page.get_by_label("New note").press("Control+Enter")
    expect(page.locator("#notes")).to_contain_text("Not saved. The server does not answer.")
    expect(page.get_by_label("New note")).to_have_value(text)
    page.get_by_role("button", name="Add the note").click()
    expect(page.locator(".note-list")).to_contain_text(re.compile(f"night-desk .*UTC.*{text}"))
    expect(page.get_by_label("New note")).to_have_value("")

    assert post(colleague, f"/api/incidents/{incident_id}/reference", reference="F26-0711").ok
    page.get_by_label("The PSAP's reference").press("Enter")
    expect(page.locator("#notes")).to_contain_text("local entered the PSAP's reference F26-0711")
    expect(page.locator("#reference-state")).to_contain_text("It would replace F26-0711")
    page.get_by_label("The PSAP's reference").press("Enter")
    expect(page.locator("#reference-state")).to_be_empty()

    assert post(colleague, f"/api/incidents/{incident_id}/claim", version=0).ok
    found = colleague.request.get("/api/history", params={"text": f"f260117 dog {call['eventId']}"}).json()
    assert [row["id"] for row in found["rows"]] == [incident_id]
    assert_usable_on_a_telephone(page, "#notes")


def test_owners_and_contacts_reach_operators_and_nobody_else(visit, vehicle, psap, stack):
    aacn(stack, "vehicles", "add", vehicle.id, *(f"{name}={value}" for name, value in PEOPLE.items()))
    page, auditor = visit("night-desk"), visit("auditor")
    vehicle.publish(b"no call at all")
    for kind in ("direct/json", "crash/json"):
        _, incident_id = open_new_call(page, vehicle, psap, kind)
        for value in PEOPLE.values():
            expect(page.locator("#contacts")).to_contain_text(value)
    expect(page.locator("#contacts a")).to_have_attribute("href", "tel:+12025550142")
    assert_usable_on_a_telephone(page, "#contacts")

    assert auditor.request.get(f"/api/incidents/{incident_id}/contacts").status == 403
    go(auditor, f"incidents/{incident_id}")
    expect(auditor.locator("#notes")).to_contain_text("There are no notes.")
    go(page, f"record/{incident_id}")
    expect(page.locator(".record")).to_contain_text(vehicle.id)

    outlets = {"auditor's page": auditor.content(), "record": page.content()}
    for path in ("history.csv", "history", f"incidents/{incident_id}", f"vehicle?id={vehicle.id}", "vehicles"):
        outlets[path] = auditor.request.get(f"/api/{path}").text()
        assert vehicle.id in outlets[path], path
    outlets |= {file.name: file.read_text() for file in (stack.data / "logs").iterdir()}
    outlets |= {f"{name}'s metrics": get(f"{url}/metrics")[1] for name, url in stack.endpoints["admin"].items()}
    outlets |= {"PSAP": repr([(each.headers.items(), each.body) for each in psap.posts])}
    # The log, crash.rejected and the incidents are all here, and every export for study is made from them.
    outlets |= stored(stack)
    assert any("crash.rejected" in name and vehicle.id in text for name, text in outlets.items())
    holders = {
        name for name, text in outlets.items() for each in ("Quayside", "555 0142", "Yardmaster") if each in text
    }
    assert holders == {"vehicle_gateway:registry"}


def stored(stack):
    with redis.Redis.from_url(stack.endpoints["redis"]) as client:
        readers = {b"string": client.get, b"hash": client.hgetall, b"stream": client.xrange}
        return {key.decode(): repr(readers.get(client.type(key), str)(key)) for key in client.scan_iter()}


def test_the_record_says_what_was_known_who_was_told_and_who_did_what_on_one_sheet(visit, vehicle, psap):
    page = visit("night-desk", timezone_id="America/Los_Angeles", locale="en-US", color_scheme="dark")
    call, incident_id = open_new_call(page, vehicle, psap)
    page.get_by_role("link", name="Printable record").click()
    for deed, body in {
        "note": {"text": "Nobody is hurt"},
        "claim": {},
        "cancel": {"version": 1, "note": "A jolt"},
    }.items():
        assert post(page, f"/api/incidents/{incident_id}/{deed}", **body).ok
    psap.wait_for(call, status="STATUS_CANCELLED")
    for text in (
        r"1.*P[SD]T.*UTC.*Severity high, airbag47.60620, -122.33210 ±\s8\smTo Harbour <b>911</b>",
        r"False alarm\..*Harbour <b>911</b>",
        "night-deskCancelled it as a false alarm: A jolt",
        "Nobody is hurt",
    ):
        expect(page.locator(".record")).to_contain_text(re.compile(text))
    for paper in ("A4", "Letter"):
        assert len(re.findall(rb"/Type /Page\b", page.pdf(format=paper))) == 1
    assert_usable_on_a_telephone(page, ".record")
    page.emulate_media(media="print")
    expect(page.locator("#queue:visible, .top:visible, button:visible")).to_have_count(0)
    expect(page.locator(".record h1")).to_have_css("color", "rgb(22, 32, 43)")


def test_the_supervisor_sees_days_of_the_operators_zone_with_tests_apart(visit, vehicle, psap):
    page = visit("night-desk", timezone_id="Pacific/Kiritimati")
    _, incident_id = open_new_call(page, vehicle, psap)
    assert post(page, f"/api/incidents/{incident_id}/claim").ok
    with page.expect_response("**/api/statistics?*") as answer:
        page.get_by_role("link", name="Supervisor").click()
    days = answer.value.json()["days"]
    assert [day["start"] % 86_400 for day in days] == [10 * 3600] * 14  # it is 14 hours ahead of UTC
    page.get_by_role("combobox", name="Calls").select_option("Tests")
    told = sum(day["tests"]["outcomes"]["delivered"] for day in days)
    assert told > 0
    expect(page.get_by_role("img", name=f"PSAP told: {told}.")).to_be_visible()
    expect(page.get_by_role("img", name="The median is from")).to_have_count(2)
    expect(page.locator(".figures tbody tr")).to_have_count(14)
    assert_usable_on_a_telephone(page, ".supervisor")

    page.route("**/api/statistics?*", lambda route: route.fulfill(json=answer.value.json() | {"daysLeft": 16}))
    page.get_by_label("Period").select_option("Last 30 days")
    expect(page.locator(".caveat")).to_contain_text(re.compile("Cut short.*16 earlier days"))
    expect(page.get_by_role("button", name="Count further")).to_be_visible()


def test_a_user_who_asks_too_fast_is_told_to_wait_and_can_still_work(visit, vehicle, psap, stack):
    aacn(stack, "users", "add", "script", input=PASSWORD)
    page, deadline = visit("script"), time.monotonic() + 60
    while (answer := page.request.get("/api/history?until=2000-01-01T00:00:00Z")).ok:
        assert time.monotonic() < deadline
    assert (answer.status, answer.headers["retry-after"]) == (429, "1")
    _, incident_id = open_new_call(page, vehicle, psap)
    assert post(page, f"/api/incidents/{incident_id}/claim").ok
