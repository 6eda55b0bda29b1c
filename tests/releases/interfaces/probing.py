"""Asks a tree about itself. A probe is one script that runs unchanged on any tree, and answers in JSON."""

import json
import subprocess
import tempfile
from pathlib import Path

PROBES = Path(__file__).with_name("probes")


def probe(tree, name, question=None):
    with tempfile.TemporaryDirectory() as folder:
        done = subprocess.run(
            [*tree.python, PROBES / f"{name}.py"],
            input=json.dumps(question),
            env=tree.environment(OPENBLAS_NUM_THREADS="1"),  # on small tables its threads only spin
            cwd=folder,
            capture_output=True,
            text=True,
            timeout=600,
        )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)
