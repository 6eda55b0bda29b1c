"""Both makes' ports and their last fixes, with real sockets and a real store."""

import socket
import struct
import time
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest

from aacn import v1
from aacn.errors import InputError
from aacn.runtime.address import Address
from aacn.runtime.settings import Settings
from aacn_cli.commands.backup.contents import is_saved
from tests.integration.devices.test_teltonika import ONE, NextStage, exchange
from tests.samples import queclink
from tests.samples.tracker_frames import GREETING, IMEI, alarm, envelope, frame, record
from tests.waiting import eventually
from vehicle_gateway.filing.clerk import Clerk
from vehicle_gateway.queclink.server import MAX_STRANGERS, QueclinkServer, open_queclink_port
from vehicle_gateway.reception import Reception
from vehicle_gateway.records import return_address_store
from vehicle_gateway.registry.store import Registry
from vehicle_gateway.teltonika.server import TrackerServer
from vehicle_gateway.trackers.desk import Desk, history_store
from vehicle_gateway.trackers.fixes import KEEP_S
from vehicle_gateway.trackers.last_fixes import LastFixes

SACK = b"+SACK:11F0$"


@asynccontextmanager
async def gateway(redis, log, server=QueclinkServer):
    registry, fixes = Registry(redis), LastFixes(redis)
    await registry.put([v1.RegisteredVehicle(vehicle_id="van-1", imei=IMEI)])
    reception = Reception(registry, Clerk(return_address_store(redis, 60)), log, log)
    desk = Desk(history_store(redis, 60), reception.take, b"key", fixes)
    async with server(registry, desk).listen(Address("127.0.0.1", 0)) as address:
        yield SimpleNamespace(address=address, fixes=fixes, seen=desk.sightings.live)


async def test_replicas_share_one_fix_that_expires_is_backed_up_and_is_not_waited_for(redis):
    log, now = NextStage(), int(time.time())
    async with gateway(redis, log) as one, gateway(redis, log) as other:
        before = set(await redis.keys())
        track = queclink.tracking(now - 40) + queclink.tracking(now - 99, 47.1, header="BUFF")
        assert await exchange(one.address, track, 22) == SACK * 2
        assert set(await redis.keys()) == before
        await one.fixes.save()
        [key] = set(await redis.keys()) - before
        assert is_saved(key)
        assert 0 < await redis.ttl(key) <= KEEP_S
        await exchange(other.address, queclink.crash(now), 11)
        await exchange(one.address, queclink.tracking(now + 9, 47.61) + queclink.tracking(now + 19, 47.62), 22)
    told = [(each.report.sequence, each.report.location) for each in log.calls]
    assert [(n, at.latitude, at.fix_time.seconds - now) for n, at in told] == [(1, 47.6, -40), (2, 47.61, 9)]


async def test_a_call_is_not_acknowledged_before_it_is_stored_and_outlives_a_reset_connection(redis):
    log, now = NextStage(down=True), time.time()
    async with gateway(redis, log) as port:
        with socket.create_connection((port.address.host, port.address.port)) as tracker:
            tracker.sendall(queclink.sos(now))
            await eventually(lambda: log.refused > 1)
            with pytest.raises(BlockingIOError):
                tracker.recv(1, socket.MSG_DONTWAIT)
            tracker.sendall(queclink.tracking(now - 9) * 100 + queclink.crash(now))
            tracker.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        log.down = False
        await eventually(lambda: len({each.incident_id for each in log.calls}) == 2)


async def test_strangers_and_noise_are_named_and_cost_no_call(redis):
    log, stranger = NextStage(), queclink.crash(time.time(), imei="1" * 15)
    async with gateway(redis, log) as port:
        assert await exchange(port.address, stranger + b"noise" + queclink.crash(time.time()), 11) == SACK
        assert [(each.imei, each.detail.partition(":")[0]) for each in port.seen.of_strangers] == [
            ("1" * 15, "unknown_imei"),
            ("1" * 15, "bad_header"),
        ]
        assert await exchange(port.address, stranger * MAX_STRANGERS) == b""
    assert len(log.calls) == 1


async def test_all_that_a_teltonika_sends_is_noted(redis):
    log = NextStage()
    async with gateway(redis, log, TrackerServer) as port:
        data = GREETING + envelope(b"\x0c\x00") + envelope(b"\x63") + frame(alarm()) + frame(record(code=1))
        assert await exchange(port.address, data, 9) == b"\x01" + ONE + ONE
        assert [each.outcome for each in port.seen.of_vehicles] == [
            "tracking",
            "passed_over",
            "refused",
            "alarm",
            "call",
        ]
    assert len(log.calls) == 1


async def test_the_queclink_port_is_closed_beyond_loopback():
    with pytest.raises(InputError, match="add queclink to AACN_ALLOW_UNAUTHENTICATED"):
        await open_queclink_port(SimpleNamespace(settings=Settings(queclink_listen="0.0.0.0:0")), None)
