"""The slips of a tired operator, and what the console does about each."""

import math
import re
from datetime import datetime, timedelta
from random import Random

import pytest

from tests.e2e.console.pages import expect, in_queue, open_call
from tests.e2e.rig.calls import crash_call
from tests.e2e.rig.waiting import eventually

SEATTLE = [47.6062, -122.3321]
WRITTEN = [
    "47.6062, -122.3321",
    " (47.6062 \u2212122.3321) ",
    "47,6062 -122,3321",
    "47,6062,-122,3321",
    "47,6062; -122,3321",
    "47,6062° N, 122,3321° W",
    "47°36'22\"N 122°19'55\"W",
    "47° 36\u2032 22,3\u2033 n, 122° 19\u2032 55,6\u2033 w",
    "W122 19.926 N47 36.372",
    "47 36 22 -122 19 55",
    "https://maps.example/maps/place/Pier/@47.1,-122.9,17z/data=!3m1!3d47.6062!4d-122.3321",
    "https://maps.example/maps/@47.6062,-122.3321,15z",
    "https://maps.example/maps/search/?api=1&query=47.6062%2C-122.3321",
    "https://maps.example/?mlat=47.6062&mlon=-122.3321#map=9/47.1/-122.9",
    "https://maps.example/#map=17/47.6062/-122.3321",
    "https://maps.example/?q=Pier&ll=47.6062,-122.3321",
    "geo:47.6062,-122.3321;u=10",
]
UNREADABLE = ["47.6", "47,6062", "47N 122N", "-47N 122W", "47°61'N 122°W", "47.5°30'N 122°W", "1, 2, 3", "Pier 5"]
UNREADABLE += ["https://maps.example/x7Kq", "1" * 2001, ",", "N"]
READ = """async (texts) => {
  const { readPosition, Unreadable } = await import("/static/positions.js");
  return texts.map((text) => {
    try { return readPosition(text); } catch (error) { if (error instanceof Unreadable) return null; throw error; }
  });
}"""
EARS_AND_DESKTOP = """
window.tones = [], window.notices = [];
const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (at) { tones.push(this.frequency.value); start.call(this, at); };
window.Notification = class {
  static permission = "default";
  static requestPermission = async () => (this.permission = "granted");
  constructor(title, { body }) { notices.push(body); }
  close() {}
};
"""


def button(page, name):
    return page.get_by_role("button", name=name)


def incident_on(page):
    return page.request.get(f"/api/incidents/{page.url.rpartition('/')[2]}").json()["incident"]


def test_no_run_of_keys_cancels_a_call_or_takes_it_from_a_colleague(visit, vehicle, psap):
    page, call = visit(), crash_call(test=False)
    vehicle.store(call)
    open_call(page, call)
    expect(page.locator("header.incident")).to_contain_text("PSAP has it")

    def places():
        return [each.bounding_box() for each in page.locator(".deeds button").all()]

    before = places()
    page.keyboard.press("c")
    expect(page.locator("header.incident")).to_contain_text("claimed by local")
    for key in ("Tab", "Enter", "Enter"):
        page.keyboard.press(key)
    button(page, "False alarm").press("Enter")
    expect(page.locator("dialog")).to_contain_text(re.compile(f"High.*{call['vehicle']['model']}"))
    expect(button(page, "Go back")).to_be_focused()
    for key in ("Tab", "Enter", "Space", "Enter", "Tab", "Tab", "Enter", "x", "Enter"):
        page.keyboard.press(key)
    expect(page.get_by_label("Reason")).to_have_value(" x")
    page.keyboard.press("Escape")
    assert [each["what"] for each in incident_on(page)["audit"]] == ["claimed it"]

    colleague = visit("night-desk")
    open_call(colleague, call)
    colleague.keyboard.press("c")
    expect(colleague.locator("dialog")).to_contain_text("Take this call over from local?")
    button(colleague, "Take it over").click()
    expect(button(page, "Take over")).to_be_visible()

    button(page, "False alarm").click()
    expect(page.locator("dialog")).to_contain_text("night-desk has claimed this call")
    page.get_by_label("Reason").fill("a pothole")
    button(page, "Cancel the call").click()
    psap.wait_for(call, revision=2, status="STATUS_CANCELLED")
    expect(button(page, "Send after all")).to_be_visible()
    expect(button(page, "False alarm")).to_be_focused()
    assert places() == before


def test_a_click_is_not_taken_by_a_button_that_has_just_come_under_the_pointer(visit):
    page = visit()
    page.mouse.move(700, 600)
    page.mouse.move(710, 610)
    # The events' own times decide, so they are given: a busy machine must not stretch the half second.
    clicks = page.evaluate("""() => {
      const button = document.body.appendChild(document.createElement("button")), taken = [];
      button.onclick = (event) => taken.push(event.timeStamp);
      for (const [type, value] of [["pointerover", 1000], ["click", 1200], ["click", 1600]]) {
        const event = new PointerEvent(type, { bubbles: true, pointerType: "mouse", clientX: 710, clientY: 610 });
        button.dispatchEvent(Object.defineProperty(event, "timeStamp", { value }));
      }
      return taken;
    }""")
    assert clicks == [1600]


def test_a_far_move_is_shown_and_questioned_and_can_be_undone(visit, vehicle, psap):
    page, call = visit(), crash_call()
    vehicle.store(call)
    open_call(page, call)
    field, dialog = page.get_by_label("Corrected position"), page.locator("dialog")

    def enter(text):
        field.fill(text)
        field.press("Enter")

    enter("47.6062, 122.3321")
    expect(dialog).to_contain_text(re.compile(r"Move the crash 7,7\d\d km.*PSAP thereHarbour <b>911</b>"))
    expect(dialog.locator(".map .move")).to_be_attached()
    expect(button(page, "Use 47.60620, -122.33210")).to_be_visible()
    page.keyboard.press("Enter")
    expect(dialog).to_have_count(0)
    enter("-122.3322, 47.6063")
    assert "audit" not in incident_on(page)
    button(page, "Use 47.60630, -122.33220").click()
    field.press("Enter")
    assert psap.wait_for(call, revision=2)["location"]["latitude"] == 47.6063

    expect(page.locator(".entries")).not_to_contain_text("Unsaved")
    enter("47°30'N 120°30'W")
    expect(dialog).to_contain_text("PSAP thereHills")
    button(page, "Go back").click()
    enter("47,7 122,3")
    button(page, "Use 47.70000, -122.30000").click()
    button(page, "Move it 11 km").click()
    assert psap.wait_for(call, revision=3)["location"]["longitude"] == -122.3

    expect(page.locator("#table7")).to_contain_text("47.70000")
    button(page, "Restore the vehicle's position").click()
    button(page, "Move it 11 km").click()
    assert psap.wait_for(call, revision=4)["location"].items() >= call["location"].items()
    expect(field).to_have_value("")

    headers = {"X-CSRF-Token": page.request.get("/api/me").json()["csrf"]}
    for body in ({"latitude": 91, "longitude": 1}, {"latitude": 1}, {"latitude": "north"}):
        assert page.request.post("/api/psap-for", data=body, headers=headers).status == 400


def test_a_position_is_read_in_every_usual_form_and_never_guessed(visit):
    page = visit()
    assert page.evaluate(READ, WRITTEN) == [pytest.approx(SEATTLE, abs=2e-4)] * len(WRITTEN)
    assert page.evaluate(READ, UNREADABLE) == [None] * len(UNREADABLE)

    random, texts, meant = Random(1), [], []
    for _ in range(300):
        angles = [
            (random.randrange(most), random.randrange(60), random.randrange(600) / 10, random.choice(sides))
            for most, sides in ((90, "NS"), (180, "EW"))
        ]
        form = random.choice(["{0}°{1}'{2}\"{3}", "{3} {0} {1} {2}", "{0}° {1}' {2}'' {3}"])
        parts = [form.format(*each).replace(".", mark) for mark in random.choice(".,") for each in angles]
        texts.append(random.choice([" ", ", ", "; "]).join(random.sample(parts, 2)))
        meant.append([(d + m / 60 + s / 3600) * (-1 if side in "SW" else 1) for d, m, s, side in angles])
    assert page.evaluate(READ, texts) == [pytest.approx(each, abs=1e-6) for each in meant]
    noise = ["".join(random.choices("0123456789 .,;-°'\"NSEW", k=random.randrange(14))) for _ in range(2000)]
    assert all(math.isfinite(sum(each)) for each in page.evaluate(READ, noise) if each)


def test_a_draft_waits_with_its_call_and_is_marked(visit, vehicle):
    page, call, other = visit("night-desk"), crash_call(), crash_call()
    vehicle.store(call, other)
    open_call(page, call)
    age = page.get_by_label("Age", exact=True)
    age.first.fill("85")
    button(page, "Add a person").click()
    page.get_by_label("Seat", exact=True).select_option(label="Rear left")
    open_call(page, other)
    expect(age.first).to_have_value("")
    expect(in_queue(page, call)).to_contain_text("Unsaved")
    button(page, "Sign out").click()
    expect(page.locator("dialog")).to_contain_text("not saved will be lost")
    page.on("dialog", lambda question: question.accept())
    page.reload()
    open_call(page, call)
    expect(age.first).to_have_value("85")
    expect(page.get_by_label("Seat", exact=True)).to_have_value("SEAT_REAR_LEFT")
    expect(page.locator(".entries")).to_contain_text("Unsaved")
    button(page, "Remove this person").click()
    button(page, "Save and score").dblclick()
    expect(in_queue(page, call)).not_to_contain_text("Unsaved")
    assert [each["what"] for each in incident_on(page)["audit"]] == ["entered driver: age 85"]
    age.first.fill("8")
    page.locator(".entries").get_by_role("button", name="Discard").click()
    expect(age.first).to_have_value("85")


def test_a_live_call_that_needs_a_person_insists_until_it_is_claimed(visit, vehicle):
    page, hills = visit(), {"latitude": 47.5, "longitude": -120.5}
    page.add_init_script(EARS_AND_DESKTOP)
    page.clock.install()
    page.reload()
    button(page, "Allow alerts").click()
    expect(page.locator("#sound")).to_have_text("Sound on")
    vehicle.store(test := crash_call(location=hills))
    expect(in_queue(page, test)).to_contain_text("Phone the PSAP")
    assert "⚠" not in page.title()

    vehicle.store(call := crash_call(location=hills, test=False))
    expect(page).to_have_title("⚠ 1 call needs a person · aacn")
    [notice] = page.evaluate("notices")
    assert re.search(f"{call['vehicle']['model']}, severity high.*Phone the PSAP", notice)

    def chimes_after_a_while():
        page.evaluate("tones.length = 0")
        page.clock.fast_forward(5000)
        return page.evaluate("tones.includes(988)")

    for _ in range(2):
        eventually(chimes_after_a_while, "the chime")
    open_call(page, call)
    page.keyboard.press("c")
    expect(page).to_have_title(re.compile(r"^\(\d+\) aacn$"))
    assert not chimes_after_a_while()
    button(page, "I have read this to Hills").click()
    button(page, "Yes, they have it").click()
    vehicle.wait_for(call, "DELIVERED")


def test_times_are_in_the_operators_zone_with_utc_beside_them(visit, vehicle):
    page, call = visit(timezone_id="Asia/Kathmandu"), crash_call()
    vehicle.store(call)
    open_call(page, call)
    local = datetime.fromisoformat(call["time"]) + timedelta(hours=5, minutes=45)
    expect(page.locator("#table7")).to_contain_text(
        re.compile(rf"{local:%Y-%m-%d %H:%M:%S} GMT\+5:45 \(.*{call['time'][11:19]} UTC\)")
    )
    expect(page.locator("#timeline")).to_contain_text(re.compile(r"GMT\+5:45 \([\d:]+ UTC\)"))
    page.get_by_role("link", name="History").click()
    for name in ("From", "To"):
        page.get_by_label(name, exact=True).fill("2026-03-01")
    with page.expect_request(re.compile("since=2026-02-28T18%3A15.*until=2026-03-01T18%3A15")):
        button(page, "Search").click()


def test_an_entry_takes_back_a_high_only_when_the_operator_says_so(visit, vehicle, psap):
    crash = {"deltaV": {"longitudinalKmh": -44, "lateralKmh": 0}, "multiEvent": False, "rollover": False}
    page, call = visit(), crash_call(crash=crash | {"occupants": [{"seat": "SEAT_DRIVER", "belted": True}]})
    vehicle.store(call)
    psap.wait_for(call, severity="SEVERITY_HIGH")
    open_call(page, call)
    page.get_by_label("Age", exact=True).fill("25")
    page.keyboard.press("Enter")
    expect(button(page, "Keep it high")).to_be_focused()
    page.keyboard.press("Enter")
    expect(page.locator("#duties")).to_contain_text("The PSAP still has it as high")
    assert incident_on(page)["notification"]["revision"] == 1

    button(page, "Lower it").press("Enter")
    button(page, "Tell the PSAP that it is low").press("Enter")
    psap.wait_for(call, revision=2, severity="SEVERITY_LOW")
    expect(button(page, "Lower it")).to_have_count(0)


def test_a_queue_that_has_not_loaded_does_not_pass_for_an_empty_one(visit):
    page = visit()
    page.route("**/api/live", lambda route: route.abort())
    page.reload()
    expect(page.locator("#banner")).to_contain_text("No connection")
    expect(page.locator("#queue")).to_have_text("Open calls Loading…")
