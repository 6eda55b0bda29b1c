"""Every page, in both themes, at a desk and on a telephone. Set SCREENSHOTS to a folder to look at them."""

import os

import pytest

from tests.e2e.console.pages import expect, open_call
from tests.e2e.rig.calls import crash_call

Axe = pytest.importorskip("axe_playwright_python.sync_playwright").Axe

SCREENSHOTS = os.environ.get("SCREENSHOTS")
LOOKS = [("dark", 1440), ("light", 390)] + ([("light", 1440), ("dark", 390)] if SCREENSHOTS else [])
SERIOUS = """async () => (await axe.run({ resultTypes: ["violations"] })).violations
  .filter(({ impact }) => impact === "serious" || impact === "critical")
  .flatMap(({ id, nodes }) => nodes.map((node) => `${id}: ${node.target} ${node.any[0]?.message ?? ""}`))"""
TOO_WIDE = """[...document.querySelectorAll("html, main, #queue, .card:not(.flush)")]
  .filter((each) => each.scrollWidth > each.clientWidth + 1)
  .map((each) => `too wide: ${each.innerText.slice(0, 30)}`)"""


def faults_of(page, name, height=900):
    if not page.evaluate("'axe' in window"):
        page.evaluate(Axe().axe_script)
    faults = []
    for theme, width in LOOKS:
        page.emulate_media(color_scheme=theme)
        page.set_viewport_size({"width": width, "height": height})
        expect(page.locator("html")).to_have_attribute("data-theme", theme)
        faults += [f"{name}, {theme}, {width}: {each}" for each in page.evaluate(SERIOUS) + page.evaluate(TOO_WIDE)]
        if SCREENSHOTS:
            page.screenshot(path=f"{SCREENSHOTS}/{name}-{theme}-{width}.png")
    page.set_viewport_size({"width": 1440, "height": 900})
    return faults


def test_no_page_is_too_wide_or_has_a_serious_fault_of_accessibility(visit, vehicle):
    page, call = visit(), crash_call(location={"latitude": 47.5, "longitude": -120.5, "accuracyM": 900})
    vehicle.store(call, crash_call())
    open_call(page, call)
    expect(page.locator(".duty")).to_contain_text("Phone Hills")
    page.get_by_label("Corrected position").fill("47.5, 120.5")
    # Tall, since axe judges no contrast in what is scrolled out of sight.
    faults = faults_of(page, "incident", height=4400)
    page.get_by_label("Corrected position").press("Enter")
    expect(page.locator("dialog")).to_contain_text("Harbour")
    faults += faults_of(page, "move")
    page.keyboard.press("Escape")
    page.get_by_role("button", name="False alarm").click()
    faults += faults_of(page, "cancel")
    page.keyboard.press("Escape")
    page.get_by_role("link", name="Printable record").click()
    expect(page.get_by_role("button", name="Print")).to_be_visible()
    faults += faults_of(page, "record", height=1800)

    for link in page.locator("nav[aria-label=Pages] a").all():
        link.click()
        expect(link).to_have_attribute("aria-current", "page")
        expect(page.locator("#page h1")).to_be_visible()
        expect(page.locator("#page")).not_to_contain_text("…")
        faults += faults_of(page, link.inner_text().split()[0].lower(), height=1200)
    page.get_by_role("button", name="Sign out").click()
    page.get_by_role("button", name="Sign out anyway").click()
    expect(page.get_by_label("Password")).to_be_visible()
    assert "\n".join(faults + faults_of(page, "login")) == ""


def test_a_telephone_shows_the_queue_or_a_call_and_the_chosen_theme_is_kept(visit, vehicle):
    page, call = visit(viewport={"width": 390, "height": 800}, color_scheme="dark"), crash_call()
    page.get_by_role("button", name="Use the light theme").click()
    page.reload()
    expect(page.locator("body")).to_have_css("background-color", "rgb(243, 245, 248)")
    vehicle.store(call)
    open_call(page, call)
    expect(page.locator("#queue")).to_be_hidden()
    assert page.locator("#page").bounding_box()["width"] == 390
    page.get_by_role("link", name="Queue").click()
    expect(page.locator("#queue")).to_be_visible()
