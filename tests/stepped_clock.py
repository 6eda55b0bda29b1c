"""A wall clock that a test can step under the processes that it starts. Their monotonic clock runs on."""

import os
from pathlib import Path

import pytest

LIBRARY = next(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"), None)
TWO_HOURS_S = 7200

needs_libfaketime = pytest.mark.skipif(not LIBRARY, reason="libfaketime is not installed")

# libfaketime 0.9.10 garbles the absolute time that Python's sleep passes to clock_nanosleep, which then fails.
_SLEEP_BY_SELECT = "import select, time\ntime.sleep = lambda seconds: select.select([], [], [], seconds) and None\n"


class SteppedClock:
    def __init__(self, folder):
        self.lead_s = 0
        self._file = folder / "faketime"
        (folder / "sitecustomize.py").write_text(_SLEEP_BY_SELECT)
        self.variables = {
            "PYTHONPATH": os.pathsep.join(filter(None, [str(folder), os.environ.get("PYTHONPATH")])),
            "LD_PRELOAD": str(LIBRARY),
            "FAKETIME_TIMESTAMP_FILE": str(self._file),
            "FAKETIME_NO_CACHE": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "FAKETIME_FORCE_MONOTONIC_FIX": "0",
        }
        self.step(0)

    def step(self, by_s):
        self.lead_s += by_s
        draft = self._file.with_suffix(".draft")
        draft.write_text(f"{self.lead_s:+d}\n")
        draft.replace(self._file)
