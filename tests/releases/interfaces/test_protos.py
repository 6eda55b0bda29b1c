"""proto/baseline.binpb moves on with every change. A release's contracts do not."""

import subprocess
import sys
from pathlib import Path

from tests.releases.source_tree import TODAY

BUF = Path(sys.executable).with_name("buf")
# Given here, so that loosening proto/buf.yaml does not loosen the promise.
RULES = '{"version": "v2", "breaking": {"use": ["FILE"]}}'


def buf_breaking(release, tree):
    command = [BUF, "breaking", "--config", RULES, "--against", release.root / "proto"]
    return subprocess.run(command, cwd=tree.root / "proto", capture_output=True, text=True, timeout=60)


def test_the_contracts_break_no_client_of_the_release(release):
    verdict = buf_breaking(release, TODAY)
    assert verdict.returncode == 0, verdict.stdout + verdict.stderr


def test_a_renamed_field_is_named(release, broken):
    verdict = buf_breaking(release, broken(("proto/aacn/v1/table7.proto", " latitude =", " lat =")))
    assert verdict.returncode != 0
    assert 'changed name from "latitude" to "lat"' in verdict.stdout
