"""What a newcomer finds behind the link of `aacn demo --serve`."""

import re
import signal
import subprocess
from contextlib import closing

import pytest

from tests.e2e.rig.up import AACN, environment

expect = pytest.importorskip("playwright.sync_api").expect


def test_the_demo_has_named_areas_trauma_centres_and_calls_in_every_state(browser, tmp_path):
    command = [*AACN, "demo", "--serve"]
    with subprocess.Popen(command, cwd=tmp_path, env=environment(), stdout=subprocess.PIPE, text=True) as demo:
        try:
            link = next(line.split()[-1] for line in demo.stdout if line.startswith("The console is at"))
            with closing(browser.new_context(viewport={"width": 1400, "height": 900})) as context:
                page = context.new_page()
                page.goto(link)
                expect(page.locator("#notice")).to_contain_text("made up")
                states = ["Phone the PSAP", "Held", "PSAP has it", "Cancelled", "Not sent", "demo-desk"]
                for state in [*states, re.compile("Retrying|Not delivered"), "Position unknown"]:
                    expect(page.locator("#queue")).to_contain_text(state)
                page.locator("#queue a", has_text="Ford Focus").click()
                for part in ("Harbour 911", "Lakeside 911", "Valley 911"):
                    expect(page.locator(".map")).to_contain_text(part)
                expect(page.locator(".map")).not_to_contain_text("National Dispatch")  # which encloses them
                expect(page.locator("#centres")).to_contain_text("Example General Hospital")
        finally:
            demo.send_signal(signal.SIGINT)
            demo.communicate(timeout=60)
    assert demo.returncode == 0
