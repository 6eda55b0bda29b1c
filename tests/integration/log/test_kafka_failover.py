"""How soon the log on Kafka gives up on a node or a member, and what that needs of the libraries."""

import asyncio
import os
import re
import shutil
import subprocess
import sys
from importlib import import_module
from pathlib import Path

import pytest
from structlog.testing import capture_logs

from aacn.log import Topic
from aacn.runtime.retry import until_confirmed
from tests.kafka.broker import own_log_url, running_cluster
from tests.kafka.logs import caught_up, crashes, ready_log
from tests.waiting import eventually, running

kafka = pytest.importorskip("aacn.log.kafka", reason="Kafka needs the extra `kafka`")
faust_app = pytest.importorskip("scorer.faust_app", reason="Faust needs the extra `kafka`")

NEVER_S = 3600


def collecting(seen):
    async def handle(batch):
        seen.update(batch)

    return handle


def refusals(events):
    return [each for each in events if each["event"] == "kafka_short_session_refused"]


async def coordinator_id(log, group):
    from aiokafka.admin import AIOKafkaAdminClient

    admin = AIOKafkaAdminClient(**log.options)
    await admin.start()
    try:
        return await admin.find_coordinator(log.url.group(Topic.REPORTED, group))
    finally:
        await admin.close()


async def test_members_leave_a_frozen_node_without_waiting_for_a_timeout(tmp_path, monkeypatch):
    for module in (kafka, faust_app):
        monkeypatch.setattr(module, "JOIN_TIMEOUT_S", NEVER_S)
    before, after, plain, by_faust = crashes(range(30)), crashes(range(30, 60)), set(), set()
    with running_cluster(tmp_path, nodes=3) as nodes, capture_logs() as events:
        url = "kafka://" + ",".join(node.url.removeprefix("kafka://") for node in nodes)
        async with (
            ready_log(url, kafka_replicas=3) as log,
            running(log.consume(Topic.REPORTED, "tsp_operator", collecting(plain))),
            running(faust_app.FaustWorker(log, Topic.REPORTED, "scorer", collecting(by_faust)).run()),
        ):
            await until_confirmed("append", lambda: log.append(Topic.REPORTED, before))
            await asyncio.gather(caught_up(log), caught_up(log, "tsp_operator"))
            # This node keeps both groups, and like each node it leads a third of the partitions.
            with nodes[await coordinator_id(log, "scorer") - 1].frozen():
                await until_confirmed("append", lambda: log.append(Topic.REPORTED, after))
                await eventually(lambda: plain == by_faust == {*before, *after}, within_s=90)
                await asyncio.gather(caught_up(log), caught_up(log, "tsp_operator"))
    assert not refusals(events), "the deployed settings allow the short session"


async def test_a_broker_that_refuses_the_short_session_is_asked_for_a_longer_one(kafka_url, caplog):
    seen = set()
    with capture_logs() as events:
        async with ready_log(own_log_url(kafka_url)) as log:
            await log.append(Topic.REPORTED, crashes("abc"))
            async with running(log.consume(Topic.REPORTED, "scorer", collecting(seen))):
                await caught_up(log)
    assert seen == set(crashes("abc"))
    (refusal,) = refusals(events)
    assert "group.min.session.timeout.ms=4000" in refusal["remedy"]
    assert "fatal" not in caplog.text


@pytest.mark.parametrize(
    ("package", "part", "service"),
    [
        ("aiokafka", "_conns", "vehicle_gateway"),
        ("faust", "_new_consumer_thread", "scorer"),
    ],
)
def test_a_service_does_not_start_on_a_library_that_has_renamed_a_private_part(tmp_path, package, part, service):
    shutil.copytree(Path(import_module(package).__file__).parent, tmp_path / package)
    for file in (tmp_path / package).rglob("*.py"):
        if part in (source := file.read_text()):
            file.write_text(re.sub(rf"\b{part}\b", "_renamed", source))
    search_path = os.pathsep.join(filter(None, [str(tmp_path), os.environ.get("PYTHONPATH")]))
    done = subprocess.run(
        [sys.executable, "-m", "aacn_cli", "serve", service],
        env={**os.environ, "PYTHONPATH": search_path, "AACN_LOG_URL": "kafka://127.0.0.1:1"},
        cwd=tmp_path,
        capture_output=True,
        text=True,
        timeout=60,
        check=False,
    )
    assert done.returncode == 2
    assert re.search(rf"{package}\S* [\d.]+ lacks \w+\.{part}", done.stderr)
    assert "Traceback" not in done.stderr
