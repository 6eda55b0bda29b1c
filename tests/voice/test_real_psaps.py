"""Runs real_psaps.py in a process of its own, since gRPC's threads stay in the network in which they began."""

import subprocess
import sys
from pathlib import Path

import pytest

from tests.sip.peers import installed
from tests.sip.real_agents import own_network


def test_real_agents_and_a_real_trunk_take_voice_calls():
    for program in ("espeak-ng", "baresip", "kamailio"):
        installed(program)
    command = [sys.executable, "-m", "pytest", "-qrs", "--tb=short", Path(__file__).with_name("real_psaps.py")]
    with own_network():
        done = subprocess.run([*command, "-p", "no:cacheprovider"], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    if "SKIPPED" in done.stdout:
        pytest.skip(done.stdout)
