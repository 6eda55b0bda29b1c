import signal
import subprocess
import sys

import pytest

CANCELLED = """
async def work():
    try:
        print("working")
        await asyncio.Future()
    finally:
        print("stopping")
        await asyncio.Future()
asyncio.run(signals.until_signalled(work()))
"""
ASKED = """
async def work():
    with signals.stop_request() as stop:
        print("working")
        await stop.wait()
        print("stopping")
        await asyncio.Future()
asyncio.run(work())
"""


@pytest.mark.parametrize("first", [signal.SIGTERM, signal.SIGINT])
@pytest.mark.parametrize(("program", "exit_code"), [(CANCELLED, 0), (ASKED, -signal.SIGTERM)], ids=["cancel", "ask"])
def test_one_signal_starts_an_orderly_stop_and_a_second_cuts_it_short(program, exit_code, first):
    command = [sys.executable, "-uc", f"import asyncio\nfrom aacn.runtime import signals\n{program}"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        assert process.stdout.readline() == "working\n"
        process.send_signal(first)
        assert process.stdout.readline() == "stopping\n"
        process.terminate()
        assert process.wait(timeout=30) == exit_code
