"""What the log does on Kafka beyond the contract: outages, access and retention."""

import asyncio
import ipaddress
import sys
from datetime import timedelta

import pytest
from cryptography import x509
from structlog.testing import capture_logs

from aacn.errors import InputError, UnavailableError
from aacn.log import Record, Topic, open_log
from aacn.runtime.retry import until_confirmed
from aacn.runtime.settings import Settings, load_settings
from aacn_cli.certs.authority import issue, new_authority, pem
from tests.kafka.broker import Broker, own_log_url
from tests.kafka.logs import caught_up, crashes, lag, ready_log, running_scorer, scored, warm_up
from tests.waiting import eventually, running

pytest.importorskip("aiokafka", reason="Kafka needs the extra `kafka`")

TWO_SECONDS_IN_DAYS = 2 / 86_400


async def accept(_batch):
    pass


@pytest.fixture(scope="module")
def access(tmp_path_factory):
    """The settings with which a client gets in at the secure listener."""
    folder, authority = tmp_path_factory.mktemp("access"), new_authority("test")
    server = issue(authority, "kafka", timedelta(days=1), [x509.IPAddress(ipaddress.ip_address("127.0.0.1"))])
    (folder / "server.pem").write_bytes(server.key_pem + pem(server.certificate))
    (folder / "ca.pem").write_bytes(pem(authority.certificate))
    (folder / "password").write_text("right\n")
    return {
        "kafka_tls": True,
        "tls_ca": folder / "ca.pem",
        "kafka_sasl_mechanism": "SCRAM-SHA-512",
        "kafka_username": "aacn",
        "kafka_password_file": folder / "password",
    }


@pytest.fixture(scope="module")
def own_broker(tmp_path_factory, access):
    """Not the shared one, because these tests kill it."""
    jaas, modules = "listener.name.sasl_ssl.{}.sasl.jaas.config", "org.apache.kafka.common.security"
    secure = {
        "ssl.keystore.type": "PEM",
        "ssl.keystore.location": access["tls_ca"].with_name("server.pem"),
        "sasl.enabled.mechanisms": "PLAIN,SCRAM-SHA-512",
        jaas.format("plain"): f'{modules}.plain.PlainLoginModule required user_aacn="right";',
        jaas.format("scram-sha-512"): f"{modules}.scram.ScramLoginModule required;",
    }
    with Broker(tmp_path_factory.mktemp("kafka"), secure) as broker:
        broker.start("--add-scram", "SCRAM-SHA-512=[name=aacn,password=right]")
        warm_up(broker.secure_url, **access)
        yield broker


@pytest.mark.parametrize("mechanism", ["PLAIN", "SCRAM-SHA-512"])
async def test_the_log_works_over_tls_with_a_password(own_broker, access, mechanism):
    async with ready_log(own_log_url(own_broker.secure_url), **access | {"kafka_sasl_mechanism": mechanism}) as log:
        await log.append(Topic.REPORTED, crashes("abc"))
        assert await lag(log) == 3
        async with running(log.consume(Topic.REPORTED, "scorer", accept)):
            await caught_up(log)


@pytest.mark.parametrize("flaw", ["kafka_password_file", "tls_ca"])
async def test_a_wrong_password_or_an_untrusted_broker_confirms_nothing(own_broker, access, tmp_path, flaw):
    wrong = tmp_path / "wrong"
    wrong.write_bytes(pem(new_authority("other").certificate) if flaw == "tls_ca" else b"wrong")
    async with open_log(Settings(log_url=own_broker.secure_url, **access | {flaw: wrong})) as log:
        with pytest.raises(UnavailableError, match="Unable to bootstrap"):
            await log.append(Topic.REPORTED, crashes("a"))


async def test_a_silent_broker_fails_an_append_and_holds_up_no_stop(own_broker, access, tmp_path):
    url = own_log_url(own_broker.secure_url)
    async with ready_log(url, **access) as log:
        with running_scorer(tmp_path / "scorer", url, **access) as scorer:
            await log.append(Topic.REPORTED, crashes("a"))
            await caught_up(log)
            async with running(log.consume(Topic.REPORTED, "tsp_operator", accept)) as member:
                await caught_up(log, "tsp_operator")
                with own_broker.frozen():
                    stopping = asyncio.create_task(scorer.stop())
                    member.cancel()
                    with pytest.raises(UnavailableError, match="in time"):
                        await log.append(Topic.REPORTED, crashes("b"))
                    assert await stopping == 0
                    assert member.done()
        await until_confirmed("append", lambda: log.append(Topic.REPORTED, crashes("c")))


async def test_services_outlast_a_killed_broker_and_wait_for_one_that_is_not_there(own_broker, tmp_path):
    url, late_url = own_log_url(own_broker.url), own_log_url(own_broker.url)
    async with ready_log(url) as log, running(log.consume(Topic.REPORTED, "tsp_operator", accept)):
        with running_scorer(tmp_path / "early", url) as early:
            await log.append(Topic.REPORTED, crashes("ab"))
            await caught_up(log)
            own_broker.kill()
            with running_scorer(tmp_path / "late", late_url) as late:
                assert [await early.ready(), await late.ready()] == [False, False]
                await asyncio.to_thread(own_broker.start)
                await eventually(late.ready)
            await until_confirmed("append", lambda: log.append(Topic.REPORTED, crashes("cd")))
            await caught_up(log)
            await caught_up(log, "tsp_operator")
            assert await scored(log) == set("abcd")


async def test_data_leaves_the_disk_when_handled_or_expired_but_an_unread_call_stays(own_broker):
    def on_disk(marker):
        try:
            return any(marker in file.read_bytes() for file in own_broker.data.glob(f"{log.url.prefix}.*/*.log*"))
        except FileNotFoundError:
            return on_disk(marker)

    call, url = Record("one", b"a call"), own_log_url(own_broker.url)
    # The topics are made with the default retention, which is then shortened.
    async with ready_log(url, kafka_partitions=1), ready_log(url, retention_days=TWO_SECONDS_IN_DAYS) as log:
        await log.append(Topic.REPORTED, [call])
        for topic in (Topic.REJECTED, Topic.PARKED):
            await log.append(topic, [Record("", b"a rejection")])
        assert on_disk(b"a rejection")
        async with running(log.consume(Topic.REPORTED, "scorer", accept)):
            await eventually(lambda: not on_disk(b"a rejection"))
            assert await log.newest(Topic.REPORTED, 1000) == [call]
            assert on_disk(b"a call")
            async with running(log.consume(Topic.REPORTED, "tsp_operator", accept)):
                await eventually(lambda: not on_disk(b"a call"))


async def test_topics_that_cannot_have_their_replicas_are_not_made_with_fewer(kafka_url):
    async with open_log(Settings(log_url=own_log_url(kafka_url), kafka_replicas=3)) as log:
        with pytest.raises(UnavailableError, match=r"did not create .*replicat"):
            await log.ping()


async def test_a_voice_topic_that_cannot_be_made_only_warns_and_is_read_once_it_is_there(kafka_url, monkeypatch):
    monkeypatch.setattr("aacn.log.kafka.LOOK_FOR_TOPIC_EVERY_S", 0.2)
    url, step, seen = own_log_url(kafka_url), Record("a", b"a step"), []

    async def collect(batch):
        seen.extend(batch)

    # The first makes the topics of the crash path. The broker refuses whatever the second tries to make.
    async with ready_log(url) as entitled, ready_log(url, kafka_replicas=3) as log:
        with capture_logs() as logged:
            async with running(log.consume(Topic.VOICE, "tsp_operator", collect)):
                await eventually(lambda: any(each["event"] == "kafka_topic_missing" for each in logged))
                *refused, stored, waiting, ready = await asyncio.gather(
                    log.append(Topic.VOICE, [step]),
                    log.lag(Topic.VOICE, "tsp_operator"),
                    log.append(Topic.REPORTED, crashes("ab")),
                    lag(log),
                    log.ping(),
                    return_exceptions=True,
                )
                assert all("did not create" in str(each) and "voice.steps" in str(each) for each in refused)
                assert (stored, type(waiting), ready, await lag(log)) == (None, int, None, 2)
                await until_confirmed("append", lambda: entitled.append(Topic.VOICE, [step]))
                await eventually(lambda: seen == [step], within_s=45)


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"kafka_username": None}, "go together"), ({"kafka_tls": False, "kafka_sasl_mechanism": "PLAIN"}, "clear")],
)
async def test_incomplete_or_unsafe_access_settings_are_refused(access, change, cause):
    with pytest.raises(InputError, match=cause):
        await open_log(Settings(log_url="kafka://127.0.0.1:1", **access | change)).__aenter__()


async def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.delitem(sys.modules, "aacn.log.kafka", raising=False)
    monkeypatch.setitem(sys.modules, "aiokafka", None)
    with pytest.raises(InputError, match="the extra 'kafka'"):
        await open_log(Settings(log_url="kafka://127.0.0.1:1")).__aenter__()


@pytest.mark.parametrize("rest", ["", "a", "a:1,", "a:0", "a:99999", "u:p@a:1", "a:1/x/y", "a:1/é", "a:1?x", "[:1"])
def test_a_malformed_url_is_refused(monkeypatch, rest):
    monkeypatch.setenv("AACN_LOG_URL", f"kafka://{rest}")
    with pytest.raises(InputError, match="AACN_LOG_URL: must look like"):
        load_settings()


async def test_one_live_broker_in_the_url_is_enough(kafka_url, tmp_path):
    with Broker(tmp_path) as never_started:
        url = own_log_url(f"{never_started.url},{kafka_url.removeprefix('kafka://')}")
        async with ready_log(url) as log:
            await log.append(Topic.REPORTED, crashes("a"))
            assert await lag(log) == 1


async def test_a_topic_with_fewer_replicas_than_are_asked_for_is_an_error_in_the_log(kafka_url):
    url = own_log_url(kafka_url)
    async with ready_log(url), ready_log(url, kafka_replicas=3) as log:
        with capture_logs() as events:
            async with log.tidying(Topic.REPORTED):
                found = await eventually(lambda: [each for each in events if each["event"] == "kafka_too_few_replicas"])
    assert (found[0]["topic"], found[0]["replicas"]) == (log.url.topic(Topic.REPORTED), 1)
