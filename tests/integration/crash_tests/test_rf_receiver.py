"""The receiver on a real Mosquitto, with a lab that only judges."""

from contextlib import closing

import pytest

from aacn import v1
from aacn_cli.certs import vehicles
from aacn_cli.certs.folder import SecretsFolder
from aacn_cli.certs.stack import initialise
from aacn_cli.stack.mosquitto import find_mosquitto
from aacn_cli.stack.ports import Ports
from rf_monitor.judging.verdict import assess
from rf_monitor.live.receiver import Receiver
from rf_monitor.live.takes import Takes
from rf_monitor.live.topics import trace_topic
from rf_monitor.procedure import Limits
from tests.integration.access.secured import SecuredMosquitto
from tests.samples.live_trace import call_chunks
from tests.waiting import eventually, running

pytestmark = pytest.mark.skipif(not find_mosquitto(), reason="Mosquitto is not installed")


class JudgingLab:
    verdict = None

    async def get(self, test_id):
        return v1.CrashTest(id=test_id)

    async def take_trace(self, test_id, trace, *, trigger_s, **_):
        self.verdict = assess(trace, Limits(30, 60), trigger_s).verdict


async def test_silence_ends_a_take_and_a_late_chunk_has_it_judged_again(tmp_path):
    secrets, lab = SecretsFolder(tmp_path / "secrets"), JudgingLab()
    initialise(secrets)
    vehicles.issue_certificate(secrets, "lab.east")
    chunks = [chunk.SerializeToString() for chunk in call_chunks()]
    late = chunks.pop(4)
    with closing(Ports(free=True)) as ports:
        async with SecuredMosquitto(secrets, ports, tmp_path) as broker:
            await broker.start()
            receiver = Receiver(broker.by_certificate("rf_monitor"), lab, Takes(tmp_path / "takes"), silence_s=0.1)
            async with running(receiver.client.run()), running(receiver.run()):
                await eventually(receiver.client.connected.is_set)
                east = await broker.connect("lab.east")
                for payload in [b"\xff not a chunk", *chunks]:
                    await east.say(trace_topic("lab.east"), payload)
                await eventually(lambda: lab.verdict == v1.VERDICT_INCONCLUSIVE)
                await east.say(trace_topic("lab.east"), late)
                await eventually(lambda: lab.verdict == v1.VERDICT_PASS)
