"""The command `aacn` of either version."""

import json
import subprocess

from tests.e2e.rig.waiting import DEADLINE_S


def command(tree, *arguments):
    return [*tree.python, "-m", "aacn_cli", *map(str, arguments)]


def aacn(tree, *arguments, stdin=""):
    """Return what it prints with --json, a document a line."""
    done = subprocess.run(
        command(tree, *arguments, "--json"),
        input=stdin,
        env=tree.environment(),
        capture_output=True,
        text=True,
        timeout=2 * DEADLINE_S,
    )
    assert done.returncode == 0, done.stderr
    return [json.loads(line) for line in done.stdout.splitlines()]
