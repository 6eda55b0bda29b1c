"""A reader who types what docs/tutorial.md says, in the terminal that it names, sees what it shows."""

import json
import os
import re
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from tests.e2e.rig.up import START_S, environment
from tests.e2e.rig.waiting import eventually
from tests.paths import ROOT

STEP = re.compile(
    r"(?P<interrupt>Press Ctrl-C )?[Ii]n the (?P<terminal>first|second|third)\s+terminal"
    r"|```sh\n(?P<typed>.*?)```|```text\n(?P<shown>.*?)```",
    re.DOTALL,
)
INSTALLING = ("make install EXTRAS=voice,can\n", ". .venv/bin/activate\n")
SERVER = re.compile(r"aacn up|python examples/webhook_psap")
QUESTION = re.compile(r"aacn status|curl \S+")
USUAL_PORTS = {"mqtt": 1883, "http": 8088, "sip": 5060}


def outline(text):
    """Without what differs from run to run: ids, numbers and the widths of columns."""
    return re.sub(r"[ \t]+", " ", re.sub(r"\b[0-9a-f]{32}\b|\d([\d,.]*\d)?", "0", text))


def lacking(shown, output):
    """The lines that the page shows and the output lacks. On the page, … stands for anything."""
    patterns = {line: ".*".join(map(re.escape, outline(line.strip()).split("…"))) for line in shown.splitlines()}
    return [line for line, pattern in patterns.items() if not re.search(pattern, outline(output))]


class Terminal:
    def __init__(self, screen):
        self.screen, self.process, self.command = screen, None, ""

    def run(self, command):
        """Return when the command has ended, unless it is a server."""
        # With a long wait for the score, a busy machine cannot send a call unscored first.
        variables = environment(PATH=f"{Path(sys.executable).parent}:{os.environ['PATH']}", AACN_SCORE_WAIT_S="60")
        with self.screen.open("w") as screen:
            self.command = command.strip()
            self.process = subprocess.Popen(
                ["bash", "-c", self.command],
                cwd=self.screen.parent,
                env=variables | {"no_proxy": "*"},
                stdout=screen,
                stderr=screen,
                process_group=0,
            )
        if not SERVER.match(self.command):
            assert self.process.wait(START_S) == 0 or QUESTION.fullmatch(self.command), self.command

    def shows(self, shown):
        """A reader who has asked too early asks again."""
        ended = self.process.poll() is not None
        missing = lacking(shown, self.screen.read_text())
        if missing and ended:
            assert QUESTION.fullmatch(self.command), f"{self.command} did not print {missing}"
            self.run(self.command)
        return not missing

    def interrupt(self):
        if self.process and self.process.poll() is None:
            os.killpg(self.process.pid, signal.SIGTERM)
            self.process.wait(START_S)


@pytest.fixture
def terminals(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    opened = {name: Terminal(tmp_path / name) for name in ("first", "second", "third")}
    yield opened
    for name, terminal in opened.items():
        terminal.interrupt()
        print(f"The {name} terminal:", terminal.screen.read_text() if terminal.screen.exists() else "", sep="\n")


@pytest.fixture
def webhook_port():
    """Bound but not listening, so that no other test takes it while the webhook is stopped."""
    with socket.socket() as holder:
        holder.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        holder.bind(("127.0.0.1", 0))
        yield str(holder.getsockname()[1])


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_the_tutorial_works_as_written(terminals, webhook_port, tmp_path):
    def for_this_machine(command):
        """Free ports for the usual ones, and a caller who does not wait for an operator."""
        command = command.replace("aacn up", "aacn up --free-ports").replace("--stay-s 120", "--stay-s 1")
        for name, port in USUAL_PORTS.items():
            if f":{port}" in command:
                address = json.loads((tmp_path / ".aacn/endpoints.json").read_text())[name]
                command = command.replace(f":{port}", f":{address.rpartition(':')[2]}")
        return re.sub(r"\b9000\b", webhook_port, command)

    steps = list(STEP.finditer((ROOT / "docs/tutorial.md").read_text()))
    assert sum(bool(step["shown"]) for step in steps) >= 10
    for step in steps:
        if step["terminal"]:
            terminal = terminals[step["terminal"]]
            if step["interrupt"]:
                terminal.interrupt()
        elif step["shown"]:
            eventually(lambda at=terminal, shown=step["shown"]: at.shows(shown), step["shown"], START_S)
        elif step["typed"] not in INSTALLING:
            terminal.run(for_this_machine(step["typed"]))
