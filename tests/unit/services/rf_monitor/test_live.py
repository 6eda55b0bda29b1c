"""Live traces, without a broker."""

import numpy as np
import pytest

from aacn import v1
from aacn.errors import InputError
from rf_monitor.judging.verdict import assess
from rf_monitor.live import takes as limits
from rf_monitor.live.chunks import assemble, check
from rf_monitor.live.rows import Rows
from rf_monitor.live.sender import pieces
from rf_monitor.live.takes import Takes
from rf_monitor.procedure import Limits
from rf_monitor.reading import ReadOptions, read_trace
from rf_monitor.trace import Band, Trace
from tests.samples.live_trace import POWER_DBM, TIME_S, call_chunks, call_csv


def verdict(chunks):
    trace, trigger_s = assemble(chunks)
    return assess(trace, Limits(30, 60), trigger_s)


def test_a_whole_take_is_judged_as_it_was_recorded():
    result = verdict(call_chunks())
    assert result.verdict == v1.VERDICT_PASS
    assert result.call.delay_s == pytest.approx(5, abs=0.2)


def test_what_the_user_said_of_a_band_travels_with_it():
    bands = [Band("CH1", TIME_S, POWER_DBM, cellular=False, holds_peaks=True), Band("CH2", TIME_S, POWER_DBM)]
    chunk = next(pieces(Trace(bands)))
    assert [(band.cellular, band.holds_peaks) for band in assemble([chunk])[0].bands] == [(False, True), (None, None)]


@pytest.mark.parametrize("lost", [0, 1, 250, 500, 998, 999])
def test_a_missing_tenth_of_a_second_anywhere_makes_it_gapped(lost):
    chunks = call_chunks(1000)
    del chunks[lost]
    result = verdict(chunks)
    assert (result.verdict, "gapped" in result.reason) == (v1.VERDICT_INCONCLUSIVE, True)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda chunk: chunk.time_s.reverse(), "must rise"),
        (lambda chunk: chunk.bands[0].power_db.pop(), "samples for"),
        (lambda chunk: chunk.trigger.append(0), "the trigger has 1"),
        (lambda chunk: chunk.ClearField("take"), "the take must"),
        (lambda chunk: chunk.ClearField("bands"), "needs 1 to"),
        (lambda chunk: setattr(chunk, "index", 2**31), "at most 50000"),
    ],
)
def test_a_bad_chunk_is_refused_with_its_cause(spoil, cause):
    chunk = call_chunks()[0]
    spoil(chunk)
    with pytest.raises(InputError, match=cause):
        check(chunk)


def test_a_restart_finds_the_chunks_and_refuses_a_changed_repeat(tmp_path):
    first, second, *_ = call_chunks()
    Takes(tmp_path).add("east", second)
    takes = Takes(tmp_path)
    assert [takes.has("east", second), takes.has("east", first), takes.has("west", second)] == [True, False, False]
    second.bands[0].power_db[0] = 0
    with pytest.raises(InputError, match="other content"):
        takes.has("east", second)


def test_only_a_judged_take_makes_room_for_another(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_TAKES", 2)
    takes, (a, b, c) = Takes(tmp_path), (call_chunks(take=name)[0] for name in "abc")
    takes.add("east", a)
    takes.add("east", b)
    with pytest.raises(InputError, match="unfinished"):
        takes.add("east", c)
    older, newer = takes
    newer.mark_judged()
    assert (takes.superseded(older), takes.superseded(newer)) == (True, False)
    takes.add("east", c)
    assert [Takes(tmp_path).has("east", each) for each in (a, b, c)] == [True, False, True]


@pytest.mark.parametrize(("timed", "line_break"), [(True, b"\n"), (False, b"\n"), (True, b"\r\n"), (True, b"\r")])
def test_rows_that_come_in_scraps_read_as_the_whole_file_does(tmp_path, timed, line_break):
    text = call_csv() if timed else b"".join(line.partition(b",")[2] for line in call_csv().splitlines(True))
    text = text.replace(b"\n", line_break)
    options = ReadOptions() if timed else ReadOptions(rate_hz=20)
    (tmp_path / "whole.csv").write_bytes(text)
    whole = read_trace(tmp_path / "whole.csv", options).bands[0]
    rows = Rows("logger", lambda path: read_trace(path, options), tmp_path / "scratch.csv")
    chunks = [chunk for start in range(0, len(text), 997) for chunk in rows.feed(text[start : start + 997])]
    assert rows.feed(b"100.0,-2", end=True) == []
    assert np.concatenate([chunk.time_s for chunk in chunks]) == pytest.approx(whole.time_s)
    assert np.concatenate([chunk.bands[0].power_db for chunk in chunks]) == pytest.approx(whole.power_db)
