import os
import time

import pytest
from structlog.testing import capture_logs

from aacn import v1
from aacn_vehicle.decision import Memory
from aacn_vehicle.spool import KEEP_UNREADABLE_S, Spool
from tests.waiting import running

CALL = v1.CrashReport(event_id="1", sequence=1, trigger=v1.TRIGGER_AIRBAG)


@pytest.fixture
async def file(tmp_path):
    spool = Spool(tmp_path)
    async with running(spool.run()):
        spool.keep(Memory(), [CALL])
        await spool.flush(30)
    return tmp_path / "spool.json"


def test_zeros_after_a_whole_spool_cost_no_call(file):
    file.write_bytes(file.read_bytes() + bytes(4096))
    assert Spool(file.parent).load()[1] == [CALL]


@pytest.mark.parametrize("kept_bytes", [0, 1, 2, 40])
def test_a_zeroed_spool_is_set_aside(file, kept_bytes):
    file.write_bytes(damaged := file.read_bytes()[:kept_bytes].ljust(4096, b"\0"))
    assert Spool(file.parent).load() == (Memory(), [])
    assert file.with_suffix(".unreadable").read_bytes() == damaged


@pytest.mark.parametrize(("age_s", "stays"), [(KEEP_UNREADABLE_S - 3600, True), (KEEP_UNREADABLE_S + 3600, False)])
def test_what_was_set_aside_is_named_at_each_start_until_it_is_deleted(tmp_path, age_s, stays):
    (aside := tmp_path / "spool.unreadable").touch()
    os.utime(aside, (time.time() - age_s,) * 2)
    with capture_logs() as logs:
        Spool(tmp_path).load()
    assert logs[0]["path"] == str(aside)
    assert aside.exists() == stays
