"""Run `aacn fleet` or `aacn bench` with the log on a Kafka node of its own: python -m benchmarks.on_kafka bench

The node first carries a fleet for a while, because a cold JVM is slow. With `--runs N` before the command, that is run
N times on the same node, each time with a new stack.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from tests.kafka.broker import running_kafka

AACN = [sys.executable, "-m", "aacn_cli"]
WARM_UP = ["fleet", "--mqtt", "mosquitto", "--rate", "100", "--duration", "20"]

if __name__ == "__main__":
    runs, command = (int(sys.argv[2]), sys.argv[3:]) if sys.argv[1] == "--runs" else (1, sys.argv[1:])
    with tempfile.TemporaryDirectory() as folder, running_kafka(Path(folder)) as url:
        subprocess.run([*AACN, *WARM_UP, "--log", f"{url}/warm"], check=True, capture_output=True)
        codes = [subprocess.run([*AACN, *command, "--log", f"{url}/run{each}"]).returncode for each in range(runs)]
    sys.exit(max(codes))
