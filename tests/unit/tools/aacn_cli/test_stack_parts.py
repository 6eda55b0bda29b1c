import asyncio
import dataclasses
import signal
import stat

import pytest

from aacn import v1
from aacn.errors import InputError, UnavailableError
from aacn_cli.stack import Stack, StackOptions, supervisor
from aacn_cli.stack.child import Child, Program
from aacn_cli.stack.folder import claim
from aacn_cli.stack.logfile import LogFile
from aacn_cli.stack.plan import make_plan
from aacn_cli.stack.warden import guarded_process_group
from aacn_cli.terminal import plain_words
from aacn_sim.psap import Arrival


def test_a_log_stays_within_its_size_and_keeps_the_newest_lines(tmp_path):
    log = LogFile(tmp_path / "a.log", max_bytes=100)
    for number in range(995):
        log.write(b"%09d\n" % number)
    assert sum(file.stat().st_size for file in tmp_path.iterdir()) <= 200
    assert log.path.read_text().endswith("994\n")


async def test_a_folder_with_other_files_keeps_its_permissions(tmp_path):
    (tmp_path / "notes.txt").touch()
    tmp_path.chmod(0o755)
    async with claim(tmp_path) as folder:
        modes = [stat.S_IMODE(path.stat().st_mode) for path in (tmp_path, folder.logs, folder.valkey)]
    assert modes == [0o755, 0o700, 0o700]


async def test_stale_endpoints_are_removed_first(tmp_path):
    (tmp_path / "endpoints.json").write_text("{}")
    async with claim(tmp_path) as folder:
        assert not folder.endpoints.exists()


async def test_a_file_is_no_data_folder(tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(InputError, match="a file is in the way"):
        async with claim(tmp_path / "file"):
            pass


async def test_a_child_that_ignores_sigterm_is_killed(tmp_path):
    stubborn = Program("stubborn", ["sh", "-c", "trap '' TERM; echo deaf; exec sleep 60"])
    async with claim(tmp_path) as folder:
        with guarded_process_group() as group:
            child = Child(stubborn, folder, group)
            while "deaf" not in child.last_words:  # noqa: ASYNC110
                await asyncio.sleep(0.01)
            await child.stop(grace_s=0.5)
            assert child.fate == f"was killed by signal {signal.SIGKILL:d}"


async def test_a_child_that_cannot_start_is_quoted_and_the_folder_is_freed(tmp_path, monkeypatch):
    def doomed_plan(*arguments):
        plan = make_plan(*arguments)
        doomed = Program("scorer", ["sh", "-c", "echo no model; exit 3"], ready_url=plan.endpoints.console)
        return dataclasses.replace(plan, programs=[Program("bystander", ["sleep", "60"]), doomed])

    monkeypatch.setattr(supervisor, "make_plan", doomed_plan)
    with pytest.raises(UnavailableError, match=r"scorer could not start.*status 3.*\n  no model"):
        async with Stack(StackOptions(tmp_path, free_ports=True)):
            pass
    async with claim(tmp_path):
        pass


def test_a_vehicles_text_cannot_steer_the_terminal():
    line = plain_words.arrival(Arrival(v1.PsapNotification(vehicle=v1.Vehicle(make="\x1b[2J\nFord")), 0))
    assert "?[2J?Ford" in line
    assert "no position" in line
