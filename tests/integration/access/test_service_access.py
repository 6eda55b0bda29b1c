"""Mutual TLS on gRPC, the Redis password, and the gateway on the system's Mosquitto."""

import subprocess
from contextlib import closing

import grpc
import pytest
from grpc_health.v1 import health_pb2, health_pb2_grpc
from prometheus_client import REGISTRY

from aacn import v1
from aacn.errors import UnavailableError
from aacn.log import Topic, open_log
from aacn.mqtt import Broker, MqttClient
from aacn.mqtt.wire import PREFIX
from aacn.rpc import open_channel
from aacn.runtime import tls
from aacn.runtime.address import Address
from aacn.runtime.retry import until_confirmed
from aacn.runtime.settings import Settings
from aacn.service import Service
from aacn.store import redis_client
from aacn_cli.certs.folder import SecretsFolder
from aacn_cli.certs.stack import initialise
from aacn_cli.certs.vehicles import issue_certificate
from aacn_cli.stack.mosquitto import TUNING, find_mosquitto, mosquitto
from aacn_cli.stack.ports import Ports
from psap_bridge.api import serve_api
from psap_bridge.bootstrap import bootstrap as bridge_bootstrap
from tests.integration.access.secured import DEPLOYED, SecuredMosquitto, holding
from tests.waiting import eventually, running
from tsp_operator.bootstrap import bootstrap as operator_bootstrap
from vehicle_gateway.bootstrap import bootstrap as gateway_bootstrap

needs_mosquitto = pytest.mark.skipif(not find_mosquitto(), reason="Mosquitto is not installed")


@pytest.fixture
def secrets(tmp_path):
    folder = SecretsFolder(tmp_path / "secrets")
    initialise(folder, simulator=True)
    issue_certificate(folder, "car")
    return folder


@pytest.fixture
def ports():
    with closing(Ports(free=True)) as reserved:
        yield reserved


async def answers(channel):
    async with channel:
        try:
            await health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(), timeout=20)
        except grpc.aio.AioRpcError as error:
            if error.code() != grpc.StatusCode.UNAVAILABLE:
                raise
            return False
    return True


async def test_the_bridge_answers_only_a_services_certificate(secrets, ports, redis, redis_url):
    address = ports.reserve("the bridge")
    ports.hand_over()
    wiring = {"redis_url": redis_url, "bridge_listen": address, "bridge_address": address}
    bridge = Service("psap_bridge", holding(secrets.services / "psap_bridge", psap_url="http://127.0.0.1", **wiring))
    operator = Service("tsp_operator", holding(secrets.services / "tsp_operator", **wiring))
    # Wired but not run, so nothing is sent to the PSAP.
    async with bridge.resources, operator.resources:
        await bridge_bootstrap(bridge)
        await operator_bootstrap(operator)
        await operator.admin.needs["psap_bridge"]()
        assert await answers(open_channel(address, tls.identity(operator.settings)))

        assert not await answers(open_channel(address))
        trust_only = grpc.ssl_channel_credentials(secrets.trust.read_bytes())
        assert not await answers(grpc.aio.secure_channel(str(address), trust_only, [("grpc.enable_http_proxy", 0)]))
        for home in (secrets.devices / "car", secrets.services / "canary", secrets.services / "simulator"):
            assert not await answers(open_channel(address, tls.identity(holding(home))))


@pytest.mark.parametrize(("home", "trusted"), [("services/psap_bridge", True), ("services/canary", False)])
async def test_only_a_services_certificate_passes_for_the_bridge(secrets, home, trusted):
    operator = tls.identity(holding(secrets.services / "tsp_operator"))
    async with serve_api(Address("127.0.0.1", 0), None, None, tls.identity(holding(secrets.path / home))) as address:
        assert await answers(open_channel(address, operator)) == trusted


async def test_the_password_file_opens_the_store_and_the_log(secrets, redis, redis_url):
    await redis.config_set("requirepass", (secrets.path / "redis" / "password").read_text())
    async with redis_client.connect(redis_url) as stranger:
        with pytest.raises(UnavailableError, match=r"(?i)auth"):
            await redis_client.ping(stranger)
    settings = Settings(redis_url=redis_url, redis_password_file=secrets.services / "scorer" / "redis_password")
    service = Service("scorer", settings)
    async with service.resources:
        assert await (await service.redis()).ping()
        await (await service.log()).ping()


@needs_mosquitto
async def test_a_returning_gateway_shows_what_the_broker_dropped_meanwhile(secrets, ports, tmp_path, redis, redis_url):
    async with SecuredMosquitto(secrets, ports, tmp_path) as broker:
        await broker.start("max_queued_messages 2\nsys_interval 1\n")
        settings = holding(secrets.services / "vehicle_gateway", mqtt_url=broker.url(), redis_url=redis_url)
        gateway = Service("vehicle_gateway", settings)
        async with running(gateway.serve(gateway_bootstrap)):
            await eventually(lambda: gateway.admin.started)
            await until_confirmed("start", gateway.admin.needs["mqtt"])
        assert REGISTRY.get_sample_value("aacn_broker_dropped_messages") == 0

        car = await broker.connect("car")
        for _ in range(5):
            await car.say(f"{PREFIX}car/crash/json", b'{"eventId": "e", "sequence": 1, "test": true}')
        async with running(Service("vehicle_gateway", settings).serve(gateway_bootstrap)), open_log(settings) as log:
            await eventually(lambda: REGISTRY.get_sample_value("aacn_broker_dropped_messages") >= 3)
            await car.say(f"{PREFIX}car/crash/json", b"not a call")
            rejected = await eventually(lambda: log.newest(Topic.REJECTED, 10))
            assert [v1.RejectedMessage.FromString(each.value).payload for each in rejected] == [b"not a call"]
            assert await log.newest(Topic.REPORTED, 1)


@needs_mosquitto
async def test_the_systems_mosquitto_admits_anyone_on_loopback_and_saves_to_its_folder(ports, tmp_path):
    program, url = mosquitto(ports, tmp_path / "a folder")
    ports.hand_over()
    client = MqttClient(Broker.from_url(url), client_id="anyone")
    with subprocess.Popen(program.command, stderr=subprocess.DEVNULL) as server:  # noqa: ASYNC220
        try:
            async with running(client.run()):
                await eventually(client.connected.is_set)
        finally:
            server.terminate()
    assert (tmp_path / "a folder" / "mosquitto.db").exists()


def test_the_packages_tuning_is_the_deployed_one():
    assert TUNING.read_text() == (DEPLOYED / "conf.d" / "tuning.conf").read_text()
