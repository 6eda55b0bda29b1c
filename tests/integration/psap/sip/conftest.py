"""The bridge's SIP channel before a scripted PSAP, with short messages that play ten times as fast."""

import asyncio
import shutil

import pytest

from aacn.runtime.address import Address
from aacn.sip.media import rtp
from psap_bridge.channels import dialler, ng911_call
from psap_bridge.channels.ng911 import Ng911, sip_calls
from psap_bridge.channels.progress import Progress
from psap_bridge.psap import Contact
from psap_bridge.routing.directory import Directory
from tests.samples.psap import notification
from tests.sip.scripted import scripted_psap


@pytest.fixture
async def psap():
    async with scripted_psap() as peer:
        yield peer


@pytest.fixture
async def other():
    async with scripted_psap() as peer:
        yield peer


@pytest.fixture
def listed():
    """The PSAPs of the directory."""
    return []


@pytest.fixture
async def call(psap, listed):
    """`call(...)` starts sending a notification, and gives the task, with its `progress`."""
    tasks = []

    def entries(uri):
        return Directory(listed, listed[0].id).listed(uri) if listed else []

    async with sip_calls(Address("127.0.0.1", 0), None, 30, listed=entries) as calls:

        def start(contact=None, **changes):
            sent, retracted = notification(**changes), []
            progress = Progress(sent, retract=retracted.append)
            task = asyncio.create_task(Ng911(calls, contact or Contact(psap.uri)).send(sent, progress))
            task.progress, task.retracted = progress, retracted
            tasks.append(task)
            return task

        start.calls = calls
        yield start
        for task in tasks:
            task.cancel()


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(dialler, "SILENCE_S", 0.2)
    monkeypatch.setattr(dialler, "TRYING_S", 0.4)


@pytest.fixture
def hurried(monkeypatch):
    if not shutil.which("espeak-ng"):
        pytest.skip("espeak-ng is not installed")
    monkeypatch.setattr(rtp, "FRAME_S", 0.002)


@pytest.fixture
def spoken(monkeypatch, hurried):
    """The revisions for which a script was made."""
    revisions = []
    monkeypatch.setattr(
        ng911_call, "voice_script", lambda each: revisions.append(each.revision) or "A car has crashed."
    )
    return revisions
