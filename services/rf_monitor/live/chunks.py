"""Checking chunks, and putting them together. No I/O."""

import math
import re
from collections.abc import Iterable

import numpy as np

from aacn import v1
from aacn.errors import InputError
from rf_monitor.judging.doubts import MAX_GAP_S
from rf_monitor.trace import Band, Floats, Trace, Trigger

MAX_CHUNKS, MAX_BANDS, MAX_NAME_LENGTH = 50_000, 16, 128
MAX_TIME_S = 1e10
_ID = re.compile(r"[A-Za-z0-9_-]{1,64}")

Layout = tuple[tuple[tuple[str, bool], ...], bool]


def check_id(what: str, text: str) -> None:
    if not _ID.fullmatch(text):
        raise InputError(f"{what} must be 1 to 64 letters, digits, - and _, not {text[:70]!r}")


def check(chunk: v1.TraceChunk) -> None:
    check_id("the test's id", chunk.test_id)
    check_id("the take", chunk.take)
    if chunk.index >= MAX_CHUNKS:
        raise InputError(f"a take has at most {MAX_CHUNKS} chunks")
    time_s, names = np.array(chunk.time_s), {band.name for band in chunk.bands}
    if not (np.all(np.abs(time_s) < MAX_TIME_S) and np.all(np.diff(time_s) > 0)):
        raise InputError(f"its times must rise, and be numbers under {MAX_TIME_S:g} s")
    if not math.isfinite(chunk.trigger_at_s):
        raise InputError("trigger_at_s is not a number")
    if len(time_s) and not 1 <= len(chunk.bands) <= MAX_BANDS:
        raise InputError(f"it needs 1 to {MAX_BANDS} bands")
    if len(names) != len(chunk.bands) or not all(1 <= len(name) <= MAX_NAME_LENGTH for name in names):
        raise InputError(f"each band needs a name of its own, of 1 to {MAX_NAME_LENGTH} characters")
    for band in chunk.bands:
        if len(band.power_db) != len(time_s):
            raise InputError(f"band {band.name!r} has {len(band.power_db)} samples for {len(time_s)} times")
    if len(chunk.trigger) not in (0, len(time_s)):
        raise InputError(f"the trigger has {len(chunk.trigger)} samples for {len(time_s)} times")


def layout_of(chunk: v1.TraceChunk) -> Layout | None:
    """What all chunks of a take must share, unless they hold no sample."""
    return (tuple((band.name, band.in_dbm) for band in chunk.bands), bool(chunk.trigger)) if chunk.time_s else None


def assemble(chunks: Iterable[v1.TraceChunk]) -> tuple[Trace, float | None]:
    """Join checked chunks of one take, given once each by rising index. Also return the impact's stated time."""
    times: list[Floats] = []
    channels: list[Floats] = []
    holes_s: list[float] = []
    faults: list[str] = []
    said: list[v1.BandSamples] = []
    layout, trigger_s, expected, ended = None, None, 0, False
    for chunk in chunks:
        end_s = float(times[-1][-1]) if times else -math.inf
        if chunk.index != expected:
            span = f"chunk {expected}" if chunk.index == expected + 1 else f"chunks {expected} to {chunk.index - 1}"
            faults.append(f"{span} never came")
            holes_s.append(end_s)
        expected, ended = chunk.index + 1, chunk.last
        if chunk.HasField("trigger_at_s"):
            trigger_s = chunk.trigger_at_s
        if chunk.time_s and chunk.time_s[0] <= end_s:
            faults.append(f"chunk {chunk.index} goes back in time")
            holes_s.append(end_s)
        elif chunk.time_s:
            layout, said = layout_of(chunk), list(chunk.bands)
            times.append(np.array(chunk.time_s))
            rows = [*(band.power_db for band in chunk.bands), *([chunk.trigger] if chunk.trigger else [])]
            channels.append(np.array([np.array(row) for row in rows], dtype=np.float64))
    if layout is None:
        raise InputError("the take holds no sample")
    if not ended:
        faults.append("the last chunk never came")
    time_s, samples, (_, has_trigger) = np.concatenate(times), np.hstack(channels), layout
    bands = [_band(each, time_s, row) for each, row in zip(said, samples, strict=False)]
    notes = []
    if faults:
        for band in bands:
            _widen(band, holes_s)
        notes = [f"Incomplete: {'; '.join(faults[:10])}. Some samples before each hole and the end were left out."]
    return Trace(bands, Trigger(time_s, samples[-1]) if has_trigger else None, notes), trigger_s


def _band(said: v1.BandSamples, time_s: Floats, power_db: Floats) -> Band:
    cellular = said.cellular if said.HasField("cellular") else None
    holds_peaks = said.holds_peaks if said.HasField("holds_peaks") else None
    return Band(said.name, time_s, power_db, said.in_dbm, cellular=cellular, holds_peaks=holds_peaks)


def _widen(band: Band, holes_s: list[float]) -> None:
    """Make each hole too long for the verdict to overlook. It ignores early gaps, so the end gets one too."""
    known_s = band.time_s[np.isfinite(band.power_db)]
    if len(known_s) < 2:
        return
    width_s = max(1.5 * MAX_GAP_S, 5 * float(np.median(np.diff(known_s))))
    for hole_s in [*holes_s, known_s[-1]]:
        start, stop = np.searchsorted(band.time_s, [hole_s - width_s, hole_s])
        band.power_db[start:stop] = np.nan
