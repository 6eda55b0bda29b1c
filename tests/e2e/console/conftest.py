"""One browser and one stack for all the files of this folder that ask for them."""

import json
import re
import shutil
import subprocess
from contextlib import ExitStack, closing, contextmanager

import pytest

from tests.e2e.rig.up import AACN, Up, environment
from tests.e2e.rig.vehicle import Vehicle
from tests.e2e.rig.webhook import Webhook

QUIET_BROWSER = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic"]
PASSWORD = "correct horse battery"
HOLD_S = 8

_running = ExitStack()
_shared = {}


def shared(start, *arguments):
    if start not in _shared:
        _shared[start] = _running.enter_context(start(*arguments))
    return _shared[start]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_teardown(nextitem):
    """No fixture's scope fits: Playwright's loop must end before any asyncio test begins, even one of this folder."""
    try:
        return (yield)
    finally:
        if nextitem is None or "browser" not in nextitem.fixturenames:
            _shared.clear()
            _running.close()


@contextmanager
def running_browser():
    sync_api = pytest.importorskip("playwright.sync_api")
    # The shell renders pages as the browser does, and builds no window around each, which costs a second of processor.
    if not (chromium := shutil.which("chromium-headless-shell") or shutil.which("chromium")):
        pytest.skip("chromium is not installed")
    sync_api.expect.set_options(timeout=20_000)
    with sync_api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=chromium, args=QUIET_BROWSER)


def running_psap():
    return closing(Webhook())


def area(name, channel, west, **more):
    ring = [[west, 47], [west + 1, 47], [west + 1, 48], [west, 48], [west, 47]]
    properties = {"name": name, "channels": [channel], "accepts_tests": True, **more}
    return {"type": "Feature", "properties": properties, "geometry": {"type": "Polygon", "coordinates": [ring]}}


@contextmanager
def running_stack(psap, tmp_path_factory):
    folder = tmp_path_factory.mktemp("console")
    features = [area("Harbour <b>911</b>", psap.url, -123, default=True), area("Hills", "tel:+1-202-555-0111", -121)]
    (folder / "psaps.json").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    (folder / "centres.csv").write_text(
        "Name;Trauma;Lat;Lon\nBay General;LEVEL I;47,7;-122,3\nLittle Clinic;LEVEL III;47,6;-122,3\n"
    )
    settings = {
        "PSAP_DIRECTORY": folder / "psaps.json",
        "TRAUMA_CENTRES": folder / "centres.csv",
        "SCREENING_HOLD_S": HOLD_S,
    }
    up = Up(folder, [], {f"AACN_{name}": str(value) for name, value in settings.items()})
    try:
        up.start()
        for user in (["night-desk"], ["auditor", "--read-only"]):
            subprocess.run(
                [*AACN, "users", "add", *user, "--data", up.data],
                input=PASSWORD,
                text=True,
                check=True,
                env=environment(),
            )
        yield up
    finally:
        up.stop()


@pytest.fixture(scope="module")
def browser():
    return shared(running_browser)


@pytest.fixture(scope="module")
def psap(browser):
    return shared(running_psap)


@pytest.fixture(scope="module")
def stack(psap, tmp_path_factory):
    return shared(running_stack, psap, tmp_path_factory)


@pytest.fixture
def vehicle(stack):
    stack.wait_until_ready()
    with closing(Vehicle(stack.endpoints["mqtt"])) as client:
        yield client


@pytest.fixture
def visit(browser, stack):
    """Opens the console, by the link or as a user. No page may raise, break the policy, or ask another host."""
    expect = pytest.importorskip("playwright.sync_api").expect
    contexts, faults = [], []

    def open_console(user=None, **options):
        options = {"viewport": {"width": 1400, "height": 900}} | options
        contexts.append(browser.new_context(base_url=stack.endpoints["console"], **options))
        page = contexts[-1].new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda message: "Content Security" in message.text and faults.append(message.text))
        page.on("request", lambda each: each.url.startswith(stack.endpoints["console"]) or faults.append(each.url))
        page.goto("/" if user else stack.endpoints["sign_in"])
        if user:
            page.get_by_label("Name").fill(user)
            page.get_by_label("Password").fill(PASSWORD)
            page.keyboard.press("Enter")
        expect(page.locator("#queue h2")).to_contain_text(re.compile(r"\d"))
        return page

    yield open_console
    for context in contexts:
        context.close()
    assert faults == []
