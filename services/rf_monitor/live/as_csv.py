"""A live trace as a file that reads back the same."""

import csv
import io
from collections.abc import Iterator
from functools import partial
from urllib.parse import urlencode

import numpy as np

from aacn.tables import fold
from rf_monitor.evidence import PIECE_BYTES, Source
from rf_monitor.judging.bands import doubt_about, is_unlicensed
from rf_monitor.trace import Trace

TRIGGER = "Trigger channel"


def source_of(trace: Trace, trigger_s: float | None) -> Source:
    """The options hold each band's role, so that no reader need guess it again."""
    titled = zip(trace.bands, _titles(trace), strict=True)
    options = [
        ("wifi" if is_unlicensed(band) else "cellular", title) for band, title in titled if not doubt_about(band)
    ]
    options += [("trigger_column", TRIGGER)] if trace.trigger else []
    options += [] if trigger_s is None else [("trigger_at", repr(trigger_s))]
    if (holds_peaks := trace.bands[0].holds_peaks) is not None:
        options.append(("logger", "peak" if holds_peaks else "sample"))
    return Source(partial(_pieces, trace), urlencode(options))


def _titles(trace: Trace) -> list[str]:
    """No two columns share one, and no spreadsheet takes one for a formula."""
    names = [" ".join(band.name.split()) for band in trace.bands]
    are_plain = len({*map(fold, [*names, TRIGGER])}) > len(names) and all(name[:1].isalnum() for name in names)
    return [
        f"{'' if are_plain else f'Band {number}: '}{name} ({'dBm' if band.in_dbm else 'dB'})"
        for number, (band, name) in enumerate(zip(trace.bands, names, strict=True), 1)
    ]


def _pieces(trace: Trace) -> Iterator[bytes]:
    triggers = [trace.trigger.level] if trace.trigger else []
    columns = [trace.bands[0].time_s, *(band.power_db for band in trace.bands), *triggers]
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerow(["Time (s)", *_titles(trace), *[TRIGGER] * len(triggers)])
    rows = PIECE_BYTES // (24 * len(columns))
    for first in range(0, len(columns[0]), rows):
        block = np.column_stack([each[first : first + rows] for each in columns])
        np.savetxt(text, block, ["%.16g", *["%.8g"] * (len(columns) - 1)], ",")
        yield text.getvalue().encode()
        text = io.StringIO()
