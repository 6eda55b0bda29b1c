"""aacn rf assess on an hour at 1 kHz, with three bands and a trigger: python benchmarks/long_trace.py"""

import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from aacn_sim.detector import Detector, Transmission, write_csv


def write(path: Path) -> None:
    bands = {"850 MHz": [Transmission(1805, 1860, bursts=True)], "1900 MHz": [], "2100 MHz": []}
    with path.open("wb") as file:
        write_csv(file, Detector().record(3600, bands, trigger_s=1800))


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "hour.csv")
        # In a process of its own, or the command would start out with this one's peak of memory.
        with multiprocessing.Pool(1) as pool:
            pool.apply(write, [path])
        since = time.monotonic()
        command = subprocess.Popen([sys.executable, "-m", "aacn_cli", "rf", "assess", path])
        peak_kib = os.wait4(command.pid, 0)[2].ru_maxrss
        print(f"{path.stat().st_size / 1e6:.0f} MB: {time.monotonic() - since:.1f} s, {peak_kib * 1.024e-3:.0f} MB RSS")


if __name__ == "__main__":
    main()
