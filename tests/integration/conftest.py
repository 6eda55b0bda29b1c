"""Real servers for the integration tests."""

import subprocess
from contextlib import closing

import pytest

from aacn.runtime.retry import until_confirmed
from aacn.store import redis_client
from aacn_cli.stack import brokers
from aacn_cli.stack.ports import Ports


@pytest.fixture
def redis_url(tmp_path):
    with closing(Ports(free=True)) as ports:
        program, url = brokers.valkey(ports, tmp_path)
        ports.hand_over()
        with subprocess.Popen(program.command, stdout=subprocess.DEVNULL) as server:
            yield url
            server.kill()


@pytest.fixture
async def redis(redis_url):
    async with redis_client.connect(redis_url) as client:
        await until_confirmed("start", lambda: redis_client.ping(client))
        yield client
