"""Run `aacn fleet` or `aacn bench` with the log on a Kafka node of its own: python -m benchmarks.on_kafka bench

The node first carries a fleet for a while, because a cold JVM is slow.
"""

import subprocess
import sys
import tempfile
from pathlib import Path

from tests.kafka.broker import running_kafka

AACN = [sys.executable, "-m", "aacn_cli"]
WARM_UP = ["fleet", "--mqtt", "mosquitto", "--rate", "100", "--duration", "20"]

if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, running_kafka(Path(folder)) as url:
        subprocess.run([*AACN, *WARM_UP, "--log", f"{url}/warm"], check=True, capture_output=True)
        sys.exit(subprocess.run([*AACN, *sys.argv[1:], "--log", f"{url}/run"]).returncode)
