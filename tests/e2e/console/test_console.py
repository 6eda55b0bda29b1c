"""The console in Chromium, on a real stack."""

import csv
import io
import re
import time

from tests.e2e.console.conftest import HOLD_S, PASSWORD
from tests.e2e.console.pages import expect, in_queue, open_call
from tests.e2e.rig.calls import GENTLE, crash_call, update

BORDERLINE = GENTLE | {"deltaV": {"resultantKmh": 28, "longitudinalKmh": -28, "lateralKmh": 0}}


def confirm_phoned(page, name):
    page.get_by_role("button", name=f"I have read this to {name}").click()
    page.get_by_role("button", name="Yes, they have it").click()


def test_a_crash_appears_without_a_reload_with_all_that_is_known_of_it(visit, vehicle):
    page, call, other = visit(), crash_call(), crash_call()
    vehicle.store(call, other)
    expect(in_queue(page, call)).to_contain_text(re.compile("High.*Test.*PSAP has it"))
    open_call(page, call)
    for place, text in {
        ".test-strip": "Send nobody",
        "#table8": "56 km/h",
        "#table7": "47.60620, -122.33210",
        "#risk": "threshold 1.19%",
        "#drawing": "Force from the front",
        "#script": "latitude four seven point",
        "#timeline": "Revision 1 delivered",
        "#centres": re.compile(r"^CentreLevelDirectBay GeneralI11 km$"),
        "#nearby": other["vehicle"]["model"],
        ".map": "Harbour <b>911</b>",
    }.items():
        expect(page.locator(place)).to_contain_text(text)


def test_an_age_of_85_raises_a_borderline_call_and_a_cancellation_arrives(visit, vehicle, psap):
    page, call = visit("night-desk"), crash_call(crash=BORDERLINE)
    vehicle.store(call)
    psap.wait_for(call, revision=1, severity="SEVERITY_LOW")
    open_call(page, call)
    page.get_by_label("Age", exact=True).fill("85")
    page.keyboard.press("Enter")
    psap.wait_for(call, revision=2, severity="SEVERITY_HIGH")
    vehicle.store(update(call, 2, latitude=47.7))
    psap.wait_for(call, revision=3, severity="SEVERITY_HIGH")

    page.get_by_role("button", name="False alarm").click()
    page.get_by_label("Reason").fill("dropped phone")
    page.get_by_role("button", name="Cancel the call").click()
    psap.wait_for(call, revision=4, status="STATUS_CANCELLED")
    expect(page.locator("#timeline")).to_contain_text("night-desk cancelled it as a false alarm: dropped phone")
    page.get_by_role("button", name="Close", exact=True).click()
    page.get_by_role("button", name="Close the call").click()
    page.get_by_label("Reason").fill("nothing to do")
    page.get_by_role("button", name="Close the call").click()
    expect(in_queue(page, call)).to_have_count(0)
    expect(page.locator("#timeline")).to_contain_text("night-desk closed it: nothing to do")


def test_the_keyboard_claims_and_two_operators_cannot_overwrite_each_other(visit, vehicle):
    first, second, call = visit(), visit("night-desk"), crash_call(test=False)
    vehicle.store(call)
    expect(first.locator("#queue a").first).to_contain_text(re.compile(f"High.*{call['vehicle']['model']}"))
    for key in ("j", "Enter"):
        first.keyboard.press(key)
    expect(first.locator("#claim")).to_be_visible()
    first.keyboard.press("c")
    expect(in_queue(second, call)).to_contain_text("local")

    open_call(second, call)
    second.get_by_label("Age", exact=True).first.fill("30")
    first.get_by_label("Age", exact=True).first.fill("60")
    first.keyboard.press("Enter")
    expect(second.locator("#timeline")).to_contain_text("age 60")
    second.get_by_role("button", name="Save and score").click()
    expect(second.locator("#complaint")).to_contain_text("local entered driver: age 60")
    expect(second.get_by_label("Age", exact=True).first).to_have_value("60")
    expect(second.locator(".entries")).to_contain_text("Yours were not saved: driver 30")


def test_a_psap_with_only_a_phone_is_a_task_until_the_operator_confirms(visit, vehicle):
    page, call = visit(), crash_call(location={"latitude": 47.5, "longitude": -120.5})
    vehicle.store(call)
    open_call(page, call)
    expect(page.locator(".duty")).to_contain_text("Phone Hills on +1-202-555-0111")
    vehicle.store(call := update(call, 2, latitude=47.6))
    expect(page.locator(".duty")).to_contain_text("This has changed")
    expect(page.locator(".duty")).to_contain_text("four seven point five")
    expect(page.locator("#timeline")).to_contain_text("Revision 2 needs operator")
    page.get_by_role("button", name="Show the new script").click()
    expect(page.locator(".duty")).to_contain_text("four seven point six")
    assert not vehicle.receipts_of(call, "DELIVERED")
    expect(page.locator(".duty .reason")).to_contain_text("Hills")
    page.get_by_role("button", name="I have read this to Hills").press("Enter")
    page.keyboard.press("Enter")
    expect(page.locator("dialog")).to_have_count(0)
    assert not vehicle.receipts_of(call, "DELIVERED")
    with page.expect_request("**/phoned") as sent:
        confirm_phoned(page, "Hills")
    assert sent.value.post_data_json["psapId"]
    vehicle.wait_for(call, "DELIVERED")
    expect(page.locator("#timeline")).to_contain_text(re.compile("read revision 2 to Hills by phone", re.IGNORECASE))


def test_each_task_has_a_button_that_confirms_its_own_psap(visit, vehicle):
    page, call = visit(), crash_call(location={"latitude": 47.5, "longitude": -120.5})

    def with_more_tasks(route):
        detail = route.fetch().json()
        if tasks := detail["incident"].get("delivery", {}).get("tasks"):
            tasks.append(tasks[0] | {"psapId": "lake", "name": "Lake", "area": "lake", "phone": "+1-202-555-0112"})
            tasks.append({"psapId": "state", "name": "State <b>Patrol</b>", "area": tasks[0]["area"]})
        route.fulfill(json=detail)

    page.route(re.compile(r"/incidents/\w+$"), with_more_tasks)
    vehicle.store(call)
    open_call(page, call)
    expect(page.locator(".duty h2")).to_have_text(
        "Phone Hills on +1-202-555-0111 or State <b>Patrol</b> on its emergency line, and Lake on +1-202-555-0112, now"
    )
    expect(page.locator(".duty button")).to_have_count(3)
    confirm_phoned(page, "Lake")
    expect(page.locator("#complaint")).to_contain_text("no telephone task for the PSAP 'lake'")
    assert not vehicle.receipts_of(call, "DELIVERED")
    confirm_phoned(page, "Hills")
    vehicle.wait_for(call, "DELIVERED")
    page.unroute_all(behavior="ignoreErrors")


def test_only_a_click_that_was_asked_for_corrects_the_position(visit, vehicle, psap):
    page, call = visit(), crash_call()
    vehicle.store(call)
    open_call(page, call)
    page.locator(".map").click(position={"x": 200, "y": 120})
    expect(page.get_by_label("Corrected position")).to_have_value("")
    page.get_by_role("button", name="Pick on the map").click()
    page.locator(".map").click(position={"x": 200, "y": 120})
    latitude = float(page.get_by_label("Corrected position").input_value().partition(",")[0])
    page.keyboard.press("Enter")
    page.get_by_role("button", name="Move it").click()
    assert psap.wait_for(call, revision=2)["location"]["latitude"] == latitude != call["location"]["latitude"]


def test_a_held_call_goes_out_by_itself_across_a_restart_which_the_page_survives(visit, stack, vehicle, psap):
    page, held, automatic = visit(), crash_call(trigger="TRIGGER_MANUAL", crash=None), crash_call()
    sent_at = time.monotonic()
    vehicle.store(held, automatic)
    expect(in_queue(page, held)).to_contain_text("Held")
    stack.kill("tsp_operator")
    expect(page.locator("#banner")).to_contain_text("No connection")
    psap.wait_for(held)
    assert psap.first_got_at(automatic) < psap.first_got_at(held) >= sent_at + HOLD_S
    expect(in_queue(page, held)).to_contain_text("PSAP has it")
    expect(page.locator("#banner")).to_be_hidden()
    with stack.suspended("scorer"):
        expect(page.locator("#banner")).to_contain_text("scorer is down")


def test_markup_stays_text_and_so_does_a_formula_in_the_export(visit, vehicle):
    page, call = visit(), crash_call()
    call["vehicle"] |= {"color": "=1+1", "make": '<img src=x onerror="throw 1">'}
    vehicle.store(call)
    open_call(page, call)
    expect(page.locator("#table7")).to_contain_text("<img src=x")
    page.get_by_role("link", name="History").click()
    page.get_by_label("Vehicle or reference").fill("onerror")
    page.keyboard.press("Enter")
    expect(page.locator("#page tbody tr")).to_have_count(1)
    assert page.locator("img[src=x]").count() == 0
    export = page.request.get(page.get_by_role("link", name="Export CSV").get_attribute("href"))
    [row] = csv.DictReader(io.StringIO(export.text()))
    assert (row["vehicle"][:10], row["longitude"]) == ("'=1+1 <img", "-122.3321")


def test_nothing_answers_without_a_login_and_guessing_is_throttled(browser, stack):
    stranger = browser.new_context(base_url=stack.endpoints["console"]).request
    api = [
        "me",
        "live",
        "history",
        "history.csv",
        "incidents/a",
        "incidents/a/surroundings",
        "rf_monitor/tests",
        "simulator/scenarios",
    ]
    assert {stranger.get(f"/api/{path}").status for path in api} == {401}
    assert stranger.post("/api/incidents/a/cancel", data={}).status == 401
    for path in ("/", "/static/main.js", "/static/console.html", "/leaflet/leaflet.js"):
        assert stranger.get(path, max_redirects=0).headers["location"] == "/login"
    assert stranger.post("/login", data={"link": "guess"}).status == 401
    assert stranger.post("/login", form={"name": "auditor", "password": PASSWORD}).status == 400
    tries = [stranger.post("/login", data={"name": "local", "password": ""}).status for _ in range(6)]
    assert tries == [401] * 5 + [429]


def test_an_action_needs_the_role_and_the_pages_token_and_signing_out_ends_the_session(visit, vehicle):
    operator, auditor, call = visit("night-desk"), visit("auditor"), crash_call()
    vehicle.store(call)
    open_call(auditor, call)
    expect(auditor.locator("#claim")).to_have_count(0)

    def claim(page, with_token):
        headers = {"X-CSRF-Token": page.request.get("/api/me").json()["csrf"]} if with_token else {}
        return page.request.post(
            f"/api/incidents/{auditor.url.rpartition('/')[2]}/claim", data={}, headers=headers
        ).status

    assert (claim(auditor, True), claim(operator, False), claim(operator, True)) == (403, 403, 200)
    operator.get_by_role("button", name="Sign out").click()
    expect(operator.get_by_label("Password")).to_be_visible()
    assert operator.request.get("/api/me").status == 401


def test_the_button_plays_a_scenario(visit):
    page = visit()
    page.get_by_label("Scenario").select_option(label="Side pole")
    page.get_by_role("button", name="Play").click()
    expect(page.locator("#queue a", has_text="Mazda")).to_contain_text("Test")
    expect(page.get_by_label("Waiting callers")).to_contain_text("Mazda")


def test_a_crash_test_is_created_uploaded_and_reported(visit):
    page = visit()
    page.get_by_role("link", name="Crash tests").click()
    page.get_by_label("Test id").fill("barrier-1")
    for item in ("Account active", "Equipment fixed", "Trigger tried"):
        page.get_by_label(item).check()
    page.get_by_label("Trigger tried").uncheck()
    page.get_by_role("button", name="Create").click()
    expect(page.locator("#page header")).to_contain_text("Do not proceed: not confirmed that the trigger")
    page.get_by_label("Trigger tried").check()
    page.get_by_role("button", name="Save").click()
    expect(page.locator("#page header")).to_contain_text("Do not proceed: no pre-test call")
    rows = "".join(
        f"{each / 10},{(-24 if 150 <= each < 600 else -50) + each % 7 / 10},{int(each >= 100)}\n" for each in range(900)
    )
    trace = {"name": "trace.csv", "mimeType": "text/csv", "buffer": f"time_s,power_dbm,trigger\n{rows}".encode()}
    for step in ("1. The call", "2. The crash"):
        card = page.locator(".card", has_text=step)
        card.get_by_label("File").set_input_files(trace)
        card.get_by_role("button", name="Upload").click()
        expect(card.get_by_label("File")).to_have_value("")
    expect(page.locator("#page h1")).to_contain_text("Pass")
    assert "<svg" in page.request.get(page.get_by_role("link", name="Open the report").get_attribute("href")).text()
    page.get_by_role("button", name="Sign off").click()
    expect(page.get_by_role("button", name="Go back")).to_be_focused()
    page.get_by_role("button", name="Sign it off").click()
    expect(page.locator("#page header")).to_contain_text("Signed off by local")
    page.get_by_role("link", name="Crash tests").click()
    page.get_by_label("Test id").fill("barrier-1")
    page.get_by_role("button", name="Create").click()
    expect(page.locator("#page")).to_contain_text("There is already a test barrier-1")
