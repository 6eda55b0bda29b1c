"""Real SIP telephones as the PSAP: baresip and pjsua2. Only what answering, recording and a key need is set."""

import asyncio
import ctypes
import os
import re
import struct
import subprocess
import sys
import wave
from contextlib import asynccontextmanager, contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from scipy import signal

from tests.sip.peers import HERE, HOST, installed
from tests.waiting import eventually

RATE_HZ = 8000
_CLONE_NEWNET = 0x40000000
_WAV_HEADER_BYTES = 44


@contextmanager
def own_network():
    """This thread and its children get a network with only loopback, since both agents look for a way out of it."""
    libc, ip = ctypes.CDLL(None), installed("ip")
    with Path("/proc/thread-self/ns/net").open() as before:
        if libc.unshare(_CLONE_NEWNET):
            pytest.skip("a network namespace needs root")
        try:
            subprocess.run([ip, "link", "set", "lo", "up"], check=True)
            yield
        finally:
            assert libc.setns(before.fileno(), _CLONE_NEWNET) == 0


@dataclass
class Agent:
    url: str
    folder: Path
    process: asyncio.subprocess.Process
    commands: dict

    def log(self):
        """With every SIP message."""
        return (self.folder / "log").read_text(errors="replace")

    async def logs(self, pattern):
        return await eventually(lambda: re.search(pattern, self.log(), re.MULTILINE))

    def do(self, action, argument=""):
        self.process.stdin.write(self.commands[action].format(argument).encode())

    def heard(self):
        """What it has recorded so far, at 8 kHz. A header gets its length only at the end, so that is not read."""
        stretches = [np.zeros(0)]
        audio = self.folder / "audio"
        for file in sorted([*audio.glob("heard-*.wav"), *audio.glob("dump-*-dec.wav")]):
            if len(data := file.read_bytes()) > _WAV_HEADER_BYTES + 1:
                samples = np.frombuffer(data[_WAV_HEADER_BYTES : len(data) // 2 * 2], "<i2").astype(float)
                stretches.append(signal.resample_poly(samples, RATE_HZ, struct.unpack_from("<I", data, 24)[0]))
        return np.concatenate(stretches)


@asynccontextmanager
async def _started(command, folder, port, commands, ready):
    (folder / "audio").mkdir(parents=True, exist_ok=True)
    with (folder / "log").open("wb") as log:
        process = await asyncio.create_subprocess_exec(
            *command, cwd=folder / "audio", stdin=subprocess.PIPE, stdout=log, stderr=log
        )
    agent = Agent(f"sip:psap@{HOST}:{port}", folder, process, commands)
    try:
        await agent.logs(ready)
        yield agent
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()
        print(agent.log())


def write_tone(path, hz, seconds):
    with wave.open(os.fspath(path), "wb") as file:
        file.setparams((1, 2, RATE_HZ, 0, "NONE", ""))
        file.writeframes((6000 * np.sin(2 * np.pi * hz * np.arange(seconds * RATE_HZ) / RATE_HZ)).astype("<i2"))


def pjsua(folder, *options, port=5060):
    """For use in `own_network`. The options are `prack` and `timer`, which make it require those, and `srtp`."""
    if not find_spec("pjsua2"):
        pytest.skip("pjsua2-python is not installed")
    commands = {name: f"{name} {{}}\n" for name in ("key", "key-by-info", "hold", "resume", "refresh", "transfer")}
    command = [sys.executable, HERE / "pjsua_psap.py", str(port), *options]
    return _started(command, folder / f"pjsua-{port}", port, commands, "^PSAP ready")


@asynccontextmanager
async def baresip(folder, port=5060, *, hz=0):
    """For use in `own_network`. It sends that tone, or silence."""
    folder /= f"baresip-{port}"
    command = [installed("baresip"), "-f", os.fspath(folder), "-n", HOST]
    async with _started(command, folder, port, {}, "baresip is ready"):
        pass  # its first run writes the default configuration
    write_tone(folder / "voice.wav", hz, 180)
    own = [f"sip_listen {HOST}:{port}", f"audio_source aufile,{folder}/voice.wav", "audio_player aubridge,nowhere"]
    own += ["audio_alert aubridge,nowhere", "module aufile.so", "module aubridge.so", "module sndfile.so"]
    defaults = [line for line in (folder / "config").read_text().splitlines() if "alsa" not in line]
    (folder / "config").write_text("\n".join([*defaults, *own, ""]))
    (folder / "accounts").write_text(f"<sip:psap@{HOST}>;regint=0;answermode=auto\n")
    commands = {"key": "5", "hold": "/hold\n", "resume": "/resume\n", "transfer": "/transfer {}\n"}
    commands["dial"] = "/dial {}\n"
    async with _started([*command, "-s"], folder, port, commands, "baresip is ready") as agent:
        yield agent
