"""Today's on-board unit carries on with a release's spool."""

import asyncio
import json
import shutil
import subprocess
import time

import pytest
from google.protobuf.json_format import MessageToDict

from aacn import v1
from tests.e2e.rig.waiting import eventually
from tests.releases.rig.commands import aacn, command
from tests.releases.rig.documents import as_known_to
from tests.releases.rig.servers import reserved_port
from tests.releases.source_tree import TODAY
from tests.samples.can_logs import FRONTAL, frame, write_log
from tests.scripted_gateway import receipt, scripted_gateway


def unit(folder, mqtt_url):
    flags = ["--vehicle-id", "van-7", "--live", "--make", "Škoda", "--spool", folder / "spool", "--mqtt", mqtt_url]
    return ["vehicle", folder / "crash.log", *flags]


@pytest.fixture(scope="module")
def out_of_coverage(release, tmp_path_factory):
    """The folder of a released unit that lost power with its call unsent, and that call."""
    folder = tmp_path_factory.mktemp("unit")
    frames = [frame("GnssPosition", Latitude=44.05, Longitude=-123.08), frame("Crash", **FRONTAL)]
    write_log(folder / "crash.log", time.time(), frames)
    output = folder / "output"
    with reserved_port() as nobody, output.open("w") as file:
        arguments = command(release, *unit(folder, f"mqtt://127.0.0.1:{nobody}"), "--json")
        with subprocess.Popen(arguments, stdout=file, env=release.environment()) as process:
            try:
                eventually(lambda: output.read_text().endswith("\n") and list(folder.glob("spool/*.json")), "the call")
            finally:
                process.kill()
    return folder, json.loads(output.read_text())["call"]


async def assert_sends_only(call, folder):
    """The controller still broadcasts the crash, so a unit that has forgotten it calls under a new event id."""
    async with scripted_gateway(lambda report, _copy: [receipt(report, v1.RECEIPT_STATE_STORED)]) as gateway:
        await asyncio.to_thread(aacn, TODAY, *unit(folder, gateway.url))
    assert gateway.heard, "the call was lost"
    for report in gateway.heard:
        assert as_known_to(call, MessageToDict(report)) == call, "another call was made"


async def test_the_unsent_call_goes_out_as_it_was_made_and_no_other(out_of_coverage, tmp_path):
    folder, call = out_of_coverage
    await assert_sends_only(call, shutil.copytree(folder, tmp_path / "unit"))


@pytest.mark.parametrize(
    ("damage", "finding"), [({"unanswered": []}, "was lost"), ({"format": 999}, "another call")], ids=["lost", "unread"]
)
async def test_the_check_fails_on_a_damaged_spool(out_of_coverage, tmp_path, damage, finding):
    folder, call = out_of_coverage
    spool = shutil.copytree(folder, tmp_path / "unit") / "spool" / "spool.json"
    spool.write_text(json.dumps(json.loads(spool.read_text()) | damage))
    with pytest.raises(AssertionError, match=finding):
        await assert_sends_only(call, tmp_path / "unit")
