"""Finding one's way about the console."""

import pytest

expect = pytest.importorskip("playwright.sync_api").expect


def in_queue(page, call):
    return page.locator("#queue a", has_text=call["vehicle"]["model"])


def open_call(page, call):
    in_queue(page, call).click()
    expect(page.locator("#page h1")).to_contain_text(call["vehicle"]["model"])
