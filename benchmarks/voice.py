"""Delay and gaps in three-party rooms of a real voice_exchange: `python benchmarks/voice.py --help`.

Each telephone sends a steady level, so that the level which another hears tells whose audio is in the mix. The
vehicle's changes its sign twice a second, which times the way from mouth to ear. That includes the 20 ms that fill a
packet and the jitter, but not the buffer of the telephone that listens. Loss and jitter are on the way to the exchange.
"""

import argparse
import asyncio
import os
import random
import socket
import struct
import sys
import time
from collections import Counter
from contextlib import AsyncExitStack, closing
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

import numpy as np
import uvloop

from aacn import v1
from aacn.rpc.voice_client import VoiceClient, connect_to_voice
from aacn.runtime.settings import Settings
from aacn_cli.stack.ports import LOOPBACK, Ports
from voice_exchange import g711

FRAME_S = 0.02
FLIP_FRAMES = 25
PHASES = 4
WARM_UP_S = 3
LATE_S = 0.06
"""A pause between packets that a telephone's own buffer would not hide."""
LEVELS = {v1.PARTY_VEHICLE: 8000, v1.PARTY_OPERATOR: 2000, v1.PARTY_PSAP: 2000}


def code(level: float) -> bytes:
    return g711.encode(np.array([level], np.int16), 0)


def verdicts(listener: int) -> dict[int, str]:
    """By the code that is heard. A stand-in for a lost packet has half the level of the one before."""
    others = [party for party in LEVELS if party != listener]
    table = {}
    for verdict, shares in (("concealed", (1, 2)), ("whole", (1,))):
        for sign, divisors in product((1, -1), product(shares, repeat=2)):
            sent = [code(LEVELS[party] * (sign if party == v1.PARTY_VEHICLE else 1)) for party in others]
            total = sum(int(g711.decode(each, 0)[0]) // by for each, by in zip(sent, divisors, strict=True))
            table[code(total)[0]] = verdict
    if listener == v1.PARTY_VEHICLE:
        del table[code(2000)[0]]  # more often one voice missing than two concealed
    return table


@dataclass
class Tally:
    counting: bool = False
    frames: Counter[str] = field(default_factory=Counter)
    late: int = 0
    delays_s: list[float] = field(default_factory=list)


class Telephone:
    def __init__(self, party: int, flips: dict[int, float], tally: Tally) -> None:
        self.socket = socket.socket(type=socket.SOCK_DGRAM)
        self.socket.bind((LOOPBACK, 0))
        self.socket.setblocking(False)
        self._party, self._flips, self._tally = party, flips, tally
        self._verdicts = verdicts(party)
        self._payloads = {sign: code(sign * LEVELS[party]) * 160 for sign in (1, -1)}
        self._sent, self._sign_said, self._sign_heard, self._heard_at = 0, 1, 1, 0.0
        asyncio.get_running_loop().add_reader(self.socket.fileno(), self._hear)

    def packet(self) -> bytes:
        self._sent += 1
        if self._party == v1.PARTY_VEHICLE and self._sent % FLIP_FRAMES == 0:
            self._sign_said *= -1
            self._flips[self._sign_said] = time.monotonic() - FRAME_S
        return struct.pack("!BBHII", 0x80, 0, self._sent % 2**16, self._sent * 160, 1) + self._payloads[self._sign_said]

    def send(self, packet: bytes) -> None:
        if self.socket.fileno() >= 0:
            self.socket.send(packet)

    def close(self) -> None:
        asyncio.get_running_loop().remove_reader(self.socket.fileno())
        self.socket.close()

    def _hear(self) -> None:
        heard, now, tally = self.socket.recv(2048)[-1], time.monotonic(), self._tally
        verdict, sign = self._verdicts.get(heard, "gap"), 1 if heard & 0x80 else -1
        if tally.counting:
            tally.frames[verdict] += 1
            tally.late += now - self._heard_at > LATE_S
        if verdict != "gap" and sign != self._sign_heard:
            self._sign_heard = sign
            if tally.counting:
                tally.delays_s.append(now - self._flips[sign])
        self._heard_at = now


async def talk(telephones: list[Telephone], loss: float, jitter_s: float) -> None:
    loop, chance, due = asyncio.get_running_loop(), random.Random(1), time.monotonic()
    while True:
        for phase in range(PHASES):
            for telephone in telephones[phase::PHASES]:
                packet = telephone.packet()
                if chance.random() >= loss:
                    loop.call_later(chance.uniform(0, jitter_s), telephone.send, packet)
            due += FRAME_S / PHASES
            await asyncio.sleep(due - time.monotonic())


def processor_s(pid: int) -> float:
    fields = Path(f"/proc/{pid}/stat").read_text().split()
    return (int(fields[13]) + int(fields[14])) / os.sysconf("SC_CLK_TCK")


async def measure(client: VoiceClient, pid: int, rooms: int, seconds: float, loss: float, jitter_s: float) -> str:
    tally, telephones = Tally(), []
    async with AsyncExitStack() as held:
        for number in range(rooms):
            flips: dict[int, float] = {}
            for party in LEVELS:
                telephone = held.enter_context(closing(Telephone(party, flips, tally)))
                leg = await client.join(v1.Opening(incident_id=f"room-{number}", party=party, connect_after_s=600))
                held.push_async_callback(leg.leave, "measured")
                telephone.socket.connect((leg.seat.host, leg.seat.port))
                leg.connect(v1.RtpPeer(host=LOOPBACK, port=telephone.socket.getsockname()[1]))
                telephones.append(telephone)
        held.callback(asyncio.create_task(talk(telephones, loss, jitter_s)).cancel)
        await asyncio.sleep(WARM_UP_S)
        tally.counting, used_s = True, processor_s(pid)
        await asyncio.sleep(seconds)
        tally.counting, used_s = False, processor_s(pid) - used_s
    due = len(telephones) * seconds / FRAME_S
    median, p99 = np.percentile(tally.delays_s, [50, 99]) * 1000
    return (
        f"{rooms} rooms, {loss:.0%} loss, {jitter_s * 1000:.0f} ms jitter: delay {median:.0f} ms, p99 {p99:.0f} ms; "
        f"{tally.frames.total()} of {due:.0f} frames, {tally.frames['gap']} with a gap, "
        f"{tally.frames['concealed']} concealed, {tally.late} late; {used_s / seconds:.0%} of a core"
    )


async def main(counts: list[int], seconds: float) -> None:
    with closing(Ports(free=True)) as ports:
        address = str(ports.reserve("voice_exchange"))
        settings = {"AACN_VOICE_LISTEN": address, "AACN_VOICE_MAX_ROOMS": "800", "AACN_LOG_LEVEL": "warning"}
        command = [sys.executable, "-m", "aacn_cli", "serve", "voice_exchange"]
        exchange = await asyncio.create_subprocess_exec(*command, env=os.environ | settings)
        try:
            async with connect_to_voice(Settings(voice_address=address)) as client:
                watching = asyncio.create_task(client.run())
                async with asyncio.timeout(60):
                    while not client.is_up:  # noqa: ASYNC110
                        await asyncio.sleep(0.1)
                for rooms, (loss, jitter_s) in product(counts, [(0, 0), (0.02, 0.04)]):
                    print(await measure(client, exchange.pid, rooms, seconds, loss, jitter_s), flush=True)
                watching.cancel()
        finally:
            exchange.terminate()
            await exchange.wait()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rooms", type=int, nargs="+", default=[50, 100])
    parser.add_argument("--seconds", type=float, default=15)
    arguments = parser.parse_args()
    uvloop.run(main(arguments.rooms, arguments.seconds))
