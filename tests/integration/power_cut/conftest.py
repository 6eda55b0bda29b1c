import os
import shutil
import subprocess

import pytest

from aacn_cli.stack import recovery

BUSYBOX = shutil.which("busybox")


@pytest.fixture(scope="session", params=["system", "busybox"] if BUSYBOX else ["system"])
def tools(request, tmp_path_factory):
    """A PATH with this machine's shell and tools, or with BusyBox's alone, as in the official images."""
    if request.param == "system":
        return os.environ["PATH"]
    folder = tmp_path_factory.mktemp("busybox")
    subprocess.run([BUSYBOX, "--install", "-s", folder], check=True)
    return str(folder)


@pytest.fixture
def folder(tmp_path):
    (path := tmp_path / "the server's files").mkdir()
    return path


@pytest.fixture
def recover(tools, folder):
    def run(task, *server, **variables):
        command = ["sh", recovery.SCRIPT, task, folder, *server]
        return subprocess.run(command, env={"PATH": tools} | variables, capture_output=True, text=True, timeout=60)

    return run
