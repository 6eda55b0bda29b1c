"""The trace is kept with its verdict, and can be judged again."""

import hashlib
from dataclasses import replace

import numpy as np
import pytest
from aiohttp.test_utils import TestClient, TestServer

from aacn import v1
from aacn_cli.commands.backup.contents import is_safe_path
from rf_monitor import evidence
from rf_monitor.lab import Lab
from rf_monitor.live import as_csv
from rf_monitor.procedure import Limits
from rf_monitor.reading import read_trace
from rf_monitor.records import Records
from rf_monitor.trace import Band, Trace, Trigger
from rf_monitor.web import Api
from tests.samples.live_trace import POWER_DBM, TIME_S, call_csv


@pytest.fixture
async def lab(tmp_path, monkeypatch):
    for module in (evidence, as_csv):
        monkeypatch.setattr(module, "PIECE_BYTES", 2000)
    lab = Lab(Records(tmp_path / "tests"), Limits(30, 60), fetch_call=None)
    await lab.plan("T1", v1.TestPlan(account_active=True, equipment_fixed=True, trigger_tried=True))
    return lab


@pytest.fixture
async def ask(lab, tmp_path):
    server = TestServer(Api(lab, "secret", tmp_path).app())
    async with TestClient(server, headers={"Authorization": "Bearer secret"}) as client:

        async def answer_to(method, path, body=None, *, status=200):
            answer = await client.request(method, f"/tests/T1{path}", data=body)
            assert answer.status == status, await answer.text()
            return await (answer.json() if answer.content_type == "application/json" else answer.read())

        yield answer_to


def pieces(tmp_path):
    return sorted(tmp_path.glob("tests/T1.traces/*"))


async def test_each_upload_comes_back_byte_for_byte_even_after_the_sign_off(ask, tmp_path):
    files = {"pretest": call_csv().replace(b"\n", b"\r\n"), "trace": call_csv()}
    for part, content in files.items():
        report = await ask("PUT", f"/{part}?trigger_at=20&name=a.csv", content)
        sha256 = hashlib.sha256(content).hexdigest()
        assert report[part]["kept"] == {"sha256": sha256, "size_bytes": len(content), "options": "trigger_at=20"}
    await ask("POST", "/sign-off", b'{"name": "lab"}')
    assert {part: await ask("GET", f"/{part}/file") for part in files} == files
    await ask("POST", "/trace/judge", status=409)
    assert b"keeps this trace" in await ask("GET", "/report.html")
    assert all(is_safe_path(each.relative_to(tmp_path).as_posix()) for each in pieces(tmp_path)), "backups skip it"


async def test_a_test_is_judged_again_by_new_options_or_new_limits(ask):
    first = (await ask("PUT", "/trace?trigger_at=20&wifi=850+MHz&name=a.csv", call_csv()))["trace"]
    assert (first["verdict"], (await ask("POST", "/trace/judge"))["trace"]) == ("fail", first)
    report = await ask("POST", "/trace/judge?wifi=&trigger_at=18")
    again = report["trace"]
    assert (again["verdict"], report["call_delay_s"], again["kept"]["options"]) == ("pass", 7, "trigger_at=18")
    assert (again["name"], again["sha256"]) == ("a.csv", first["sha256"])
    await ask("PUT", "", b"min_call_s = 50")
    assert "under the 50 s" in (await ask("POST", "/trace/judge"))["trace"]["reason"]


async def test_a_refused_option_or_file_leaves_the_verdict_and_its_trace(ask):
    before = await ask("PUT", "/trace?trigger_at=20", call_csv())
    await ask("POST", "/trace/judge?ignore=nothing", status=400)
    await ask("PUT", "/trace", b"no numbers", status=400)
    assert (await ask("GET", ""), await ask("GET", "/trace/file")) == (before, call_csv())


async def test_replaced_traces_do_not_pile_up(ask, tmp_path):
    await ask("PUT", "/pretest", call_csv())
    for _ in range(6):
        await ask("PUT", "/trace?trigger_at=20", call_csv())
    assert len({each.stem for each in pieces(tmp_path)}) == 4
    assert await ask("GET", "/pretest/file") == call_csv()


@pytest.mark.parametrize("damage", [lambda path: path.unlink(), lambda path: path.write_bytes(b"0" * 2000)])
async def test_a_damaged_trace_is_neither_handed_out_nor_judged(ask, tmp_path, damage):
    await ask("PUT", "/trace?trigger_at=20", call_csv())
    damage(pieces(tmp_path)[3])
    for request in (("GET", "/trace/file"), ("POST", "/trace/judge")):
        assert "checksum" in (await ask(*request, status=404))["error"]


async def test_no_verdict_is_recorded_if_its_trace_cannot_be_kept(ask, tmp_path):
    (tmp_path / "tests/T1.traces").touch()
    assert "could not be kept" in (await ask("PUT", "/trace?trigger_at=20", call_csv(), status=503))["error"]
    assert (await ask("GET", ""))["trace"] is None


async def test_a_record_without_its_trace_opens_and_says_so(ask, lab):
    trace = Trace([Band("low", TIME_S, POWER_DBM)])
    await lab.take_trace("T1", trace, pretest=False, name="old.csv", sha256="ab", trigger_s=20)
    assert (await ask("GET", ""))["trace"]["kept"] is None
    assert "upload it" in (await ask("POST", "/trace/judge", status=404))["error"]
    assert b"keeps this trace" not in await ask("GET", "/report.html")


CALL = Band("850 MHz", TIME_S, POWER_DBM)
QUIET = Band("high", TIME_S, np.minimum(POWER_DBM, POWER_DBM[:400].tolist() * 5))


@pytest.mark.parametrize(
    ("bands", "verdict"),
    [
        ([CALL], "pass"),
        ([replace(CALL, in_dbm=False, name='=1+1, "x"'), QUIET], "pass"),
        ([replace(CALL, name="Wi-Fi", cellular=True)], "pass"),
        ([replace(CALL, name="Trigger channel")], "pass"),
        ([replace(CALL, name="Time")], "pass"),
        ([replace(CALL, name="high", cellular=False), QUIET], "fail"),
        ([replace(CALL, name="RF (A)")], "pass"),
        ([replace(CALL, name="low", cellular=False), QUIET], "fail"),
        ([replace(CALL, name="Reference"), QUIET], "inconclusive"),
        ([replace(QUIET, holds_peaks=False)], "inconclusive"),
        ([replace(CALL, power_db=np.where(abs(TIME_S - 50) < 2, np.nan, POWER_DBM))], "inconclusive"),
    ],
    ids=lambda each: each if isinstance(each, str) else each[0].name,
)
async def test_a_live_trace_is_kept_as_csv_that_gets_the_same_verdict(ask, lab, tmp_path, bands, verdict):
    trace = Trace(bands, Trigger(TIME_S, 5.0 * (TIME_S >= 20)))
    await lab.take_trace("T1", trace, pretest=False, name="live", sha256="", source=as_csv.source_of(trace, None))
    reports = await ask("GET", ""), await ask("POST", "/trace/judge")
    assert [(each["trace"]["verdict"], each["trigger_s"]) for each in reports] == [(verdict, 20)] * 2
    (tmp_path / "kept.csv").write_bytes(await ask("GET", "/trace/file"))
    assert b",=" not in (tmp_path / "kept.csv").read_bytes()
    assert read_trace(tmp_path / "kept.csv").bands[0].power_db == pytest.approx(bands[0].power_db, nan_ok=True)
