"""Two consoles on three Valkeys, of which the primary is lost."""

import subprocess
from contextlib import ExitStack, closing
from urllib.parse import urlsplit

import pytest

from tests.e2e.rig.calls import crash_call
from tests.e2e.rig.up import AACN, environment, get
from tests.e2e.rig.vehicle import Vehicle
from tests.e2e.rig.waiting import eventually
from tests.ports import free_port
from tests.three_valkeys import three_valkeys

expect = pytest.importorskip("playwright.sync_api").expect


def second_operator(running, up, redis_url):
    """Return the address of its console."""
    console = f"127.0.0.1:{free_port()}"
    settings = environment(
        AACN_REDIS_URL=redis_url,
        AACN_CONSOLE_LISTEN=console,
        AACN_OPERATOR_LISTEN="127.0.0.1:0",
        AACN_BRIDGE_ADDRESS=up.endpoints["bridge"],
    )
    process = running.enter_context(subprocess.Popen([*AACN, "serve", "tsp_operator"], env=settings))
    running.callback(process.kill)
    eventually(lambda: get(f"http://{console}/login")[0] == 200, "the second console")
    return f"http://{console}"


def test_a_session_and_its_live_view_carry_on_at_any_replica(browser, start_own_stack, tmp_path):
    with ExitStack() as running:
        three = running.enter_context(three_valkeys(tmp_path))
        up = start_own_stack("--redis", three.url)
        other = second_operator(running, up, three.url)
        car = running.enter_context(closing(Vehicle(up.endpoints["mqtt"])))
        context = running.enter_context(browser.new_context())
        here, there = context.new_page(), context.new_page()
        here.goto(up.endpoints["sign_in"])
        expect(here.locator("#user")).not_to_be_empty()
        # Behind one load balancer, both would have the same port, and so the same cookie.
        session = context.cookies()[0]["value"]
        context.add_cookies([{"name": f"aacn_session_{urlsplit(other).port}", "value": session, "url": other}])
        there.goto(other)
        before, after = crash_call(), crash_call()
        car.store(before)
        expect(link := here.locator("#queue a", has_text=before["vehicle"]["model"])).to_be_visible()

        three.machines[0].lose()
        link.click()  # while there is no primary
        car.resend_until_stored([after])
        for page in (here, there):
            expect(page.locator("#queue a", has_text=after["vehicle"]["model"])).to_contain_text("PSAP has it")
        here.locator("#claim").click()
        expect(here.locator("#timeline")).to_contain_text("claimed it")
        there.locator("#queue a", has_text=before["vehicle"]["model"]).click()
        expect(there.locator("#timeline")).to_contain_text("claimed it")
        expect(there.locator("#banner")).to_be_hidden()
