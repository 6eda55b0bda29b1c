"""The real `aacn up`, with the tests' own vehicle before it and their own PSAP behind it."""

import os
import shutil
from contextlib import ExitStack, closing, contextmanager

import pytest

from tests.e2e.rig.calls import crash_call
from tests.e2e.rig.redis_server import RedisServer
from tests.e2e.rig.up import Up
from tests.e2e.rig.vehicle import Vehicle
from tests.e2e.rig.webhook import Webhook


@pytest.fixture(scope="session", params=["embedded", "deployed"])
def brokers(request, tmp_path_factory):
    """The flags of `aacn up` that choose its brokers, and the servers among them that are the tests' own to kill."""
    if request.param == "embedded":
        yield ["--mqtt", "amqtt"], {}
        return
    for program in ("mosquitto", "redis-server"):
        if not shutil.which(program, path=f"{os.environ['PATH']}:/usr/sbin"):
            pytest.skip(f"{program} is not installed")
    log_url = f"{request.getfixturevalue('kafka_url')}/e2e"
    with closing(RedisServer(tmp_path_factory.mktemp("redis"))) as redis:
        yield ["--mqtt", "mosquitto", "--log", log_url, "--redis", redis.url], {"redis": redis}


@pytest.fixture(scope="session")
def shared_psap():
    with closing(Webhook()) as webhook:
        yield webhook


@pytest.fixture(scope="session")
def shared_stack(tmp_path_factory, brokers, shared_psap):
    flags, servers = brokers
    with _running(tmp_path_factory.mktemp("stack"), [*flags, "--psap", shared_psap.url], {}) as up:
        up.servers = servers
        yield up


@pytest.fixture
def psap(shared_psap):
    yield shared_psap
    shared_psap.status = 200


@pytest.fixture
def stack(shared_stack):
    """The one stack that most tests share, whatever the last of them did to it."""
    if shared_stack.process.poll() is not None:
        shared_stack.start()
    shared_stack.wait_until_ready()
    return shared_stack


@pytest.fixture
def vehicle(stack):
    with closing(Vehicle(stack.endpoints["mqtt"])) as client:
        yield client


@pytest.fixture
def settle(vehicle, psap):
    """Send one more call all the way. What was sent before it has then had its effect, or will have none."""

    def send_through():
        call = crash_call()
        vehicle.store(call)
        psap.wait_for(call, severity="SEVERITY_HIGH")
        vehicle.wait_for(call, "DELIVERED")

    return send_through


@pytest.fixture
def start_own_stack(tmp_path):
    with ExitStack() as stacks:
        yield lambda *flags, **variables: stacks.enter_context(_running(tmp_path, flags, variables))


@contextmanager
def _running(folder, flags, variables):
    up = Up(folder, flags, variables)
    try:
        up.start()
        yield up
    finally:
        up.stop()
