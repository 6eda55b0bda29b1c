"""The trackers' port, with a real socket and a real store."""

import asyncio
import json
import ssl
import subprocess
from contextlib import asynccontextmanager, closing

import pytest

from aacn import v1
from aacn.errors import UnavailableError
from aacn.runtime.address import Address
from aacn.runtime.settings import Settings
from tests.samples.tracker_frames import GREETING, IMEI, frame, record
from tests.waiting import eventually
from vehicle_gateway.records import return_address_store
from vehicle_gateway.registry.store import Registry
from vehicle_gateway.teltonika.recorder import Recorder, history_store
from vehicle_gateway.teltonika.server import Limits, TrackerServer
from vehicle_gateway.teltonika.setup import tls_context

CRASH = frame(record(code=1))
ONE = (1).to_bytes(4)


class NextStage:
    def __init__(self, down=False):
        self.down, self.refused, self.calls = down, 0, []

    async def __call__(self, calls):
        if self.down:
            self.refused += 1
            raise UnavailableError("down")
        self.calls += calls


@asynccontextmanager
async def gateway(redis, forward, tls=None, **limits):
    registry = Registry(redis)
    await registry.put([v1.RegisteredVehicle(vehicle_id="van-1", imei=IMEI, sample_rate_hz=100)])
    recorder = Recorder(history_store(redis, 60), forward, return_address_store(redis, 60), b"key")
    async with TrackerServer(registry, recorder, Limits(**limits)).listen(Address("127.0.0.1", 0), tls) as address:
        yield address


async def exchange(address, data, answer_bytes=-1, tls=None):
    """The answer: so many bytes of it, or all until the gateway hangs up."""
    reader, writer = await asyncio.open_connection(address.host, address.port, ssl=tls)
    with closing(writer):
        writer.write(data)
        return await asyncio.wait_for(reader.read() if answer_bytes < 0 else reader.readexactly(answer_bytes), 20)


async def test_public_frames_are_acknowledged_or_refused_and_none_calls(redis, shared_data):
    log = NextStage()
    async with gateway(redis, log) as address:
        for sample in json.loads((shared_data / "teltonika" / "frames.json").read_text()):
            data = GREETING + bytes.fromhex(sample["hex"])
            if sample["records"]:
                assert await exchange(address, data, 5) == b"\x01" + len(sample["records"]).to_bytes(4)
            else:
                assert await exchange(address, data) == b"\x01"
    assert not log.calls


async def test_an_unregistered_imei_is_refused(redis):
    log = NextStage()
    async with gateway(redis, log) as address:
        assert await exchange(address, b"\x00\x0f" + b"1" * 15 + CRASH) == b"\x00"
    assert not log.calls


async def test_joined_frames_of_tracking_are_acknowledged_and_not_stored(redis):
    async with gateway(redis, NextStage()) as address:
        before = set(await redis.keys())
        data = GREETING + frame(record()) + b"\xff" + frame(record(code=7))
        assert await exchange(address, data, 9) == b"\x01" + ONE + ONE
        assert set(await redis.keys()) == before


async def test_a_crash_that_missed_the_log_is_not_acknowledged_and_its_resend_calls(redis):
    log = NextStage(down=True)
    async with gateway(redis, log) as address:
        answer = asyncio.create_task(exchange(address, GREETING + CRASH))
        await eventually(lambda: log.refused > 1)
    assert await answer == b"\x01"

    log.down = False
    async with gateway(redis, log) as address:
        assert await exchange(address, GREETING + CRASH, 5) == b"\x01" + ONE
        assert [call.report.sequence for call in log.calls] == [1]


@pytest.mark.parametrize(
    ("limit", "data", "answer"),
    [
        ({"greeting_s": 0.1}, GREETING[:5], b""),
        ({"idle_s": 0.1}, GREETING, b"\x01"),
        ({"frame_s": 0.1}, GREETING + CRASH[:20], b"\x01"),
        ({}, GREETING + bytes(4) + b"\x01\0\0\0", b"\x01"),
        ({"connections": 0}, b"", b""),
    ],
)
async def test_idle_oversized_and_surplus_connections_are_closed(redis, limit, data, answer):
    async with gateway(redis, NextStage(), **limit) as address:
        assert await exchange(address, data) == answer


async def test_a_crash_arrives_over_tls(redis, tmp_path):
    cert, key = self_signed(tmp_path)
    log, tls = NextStage(), tls_context(Settings(teltonika_tls_cert=cert, teltonika_tls_key=key))
    async with gateway(redis, log, tls) as address:
        assert await exchange(address, GREETING + CRASH, 5, ssl.create_default_context(cafile=cert)) == b"\x01" + ONE
    assert len(log.calls) == 1


def self_signed(folder):
    cert, key = folder / "cert.pem", folder / "key.pem"
    request = "openssl req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:P-256 -subj /CN=gateway"
    command = [*request.split(), "-addext", "subjectAltName=IP:127.0.0.1", "-out", cert, "-keyout", key]
    try:
        subprocess.run(command, check=True, capture_output=True)
    except FileNotFoundError:
        pytest.skip("openssl is not installed")
    return cert, key
