"""`make check` holds proto/ to proto/baseline.binpb. This shows that the check can fail."""

import shutil
import subprocess
import sys
from pathlib import Path

from tests.paths import ROOT

PROTO = ROOT / "proto"


def test_renaming_a_field_is_a_breaking_change(tmp_path):
    shutil.copytree(PROTO, tmp_path / "proto")
    table7 = tmp_path / "proto" / "aacn" / "v1" / "table7.proto"
    table7.write_text(table7.read_text().replace(" latitude = ", " lat = "))
    command = [Path(sys.executable).with_name("buf"), "breaking", "proto", "--against", "proto/baseline.binpb"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, '"latitude"' in done.stdout) == (100, True)
