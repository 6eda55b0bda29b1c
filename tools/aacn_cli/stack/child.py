"""One process of the stack."""

import asyncio
import os
import signal
import subprocess
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from aacn.errors import UnavailableError
from aacn_cli.stack.folder import DataFolder
from aacn_cli.stack.logfile import LogFile
from aacn_cli.stack.recovery import REFUSED, Notices

LAST_WORDS_BYTES = 2000
DRAIN_EVERY_S = 0.05


@dataclass(frozen=True)
class Program:
    name: str
    command: Sequence[str]
    environment: Mapping[str, str] = field(default_factory=dict)
    """On top of our own."""
    ready_url: str | None = None
    """A broker has none: it is ready when the services that need it are."""
    is_service: bool = False
    """Services stop before everything that they talk to."""
    dispensable: bool = False
    """The stack starts without it, if need be."""


class Child:
    """One run of a program.

    A thread drains its output, so that a busy event loop here never holds up a service. asyncio's subprocesses
    would not do anyway: under uvloop they cannot join a process group.
    """

    def __init__(
        self,
        program: Program,
        folder: DataFolder,
        process_group: int,
        notify: Callable[[str], object] = lambda text: None,
    ) -> None:
        self.program = program
        self._notify = notify
        self.log = LogFile(folder.logs / f"{program.name}.log")
        self.ended = asyncio.Event()
        self._tail = b""
        try:
            self._process = subprocess.Popen(
                program.command,
                env={**os.environ, **program.environment},
                stdin=subprocess.DEVNULL,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                bufsize=0,
                pass_fds=[folder.lock_fd],
                process_group=process_group,
            )
        except OSError as error:
            raise UnavailableError(f"{program.name} cannot start: {error}") from error
        self.pid = self._process.pid
        threading.Thread(target=self._attend, args=[asyncio.get_running_loop()], daemon=True).start()

    @property
    def fate(self) -> str:
        status = self._process.returncode
        if status is None:
            return "is still running"
        return f"was killed by signal {-status}" if status < 0 else f"exited with status {status}"

    @property
    def refused(self) -> bool:
        """Its files are damaged in a way that no restart mends."""
        return self._process.returncode == REFUSED

    @property
    def last_words(self) -> str:
        lines = self._tail.decode(errors="replace").splitlines()[-8:]
        return "\n".join([*(f"  {line}" for line in lines), f"Its log is {self.log.path}"])

    async def stop(self, grace_s: float) -> None:
        self._process.terminate()
        self._process.send_signal(signal.SIGCONT)  # A suspended process would not act on SIGTERM.
        if not await self._ends_within(grace_s):
            self._process.kill()
            await self._ends_within(grace_s)

    async def _ends_within(self, patience_s: float) -> bool:
        with suppress(TimeoutError):
            async with asyncio.timeout(patience_s):
                await self.ended.wait()
        return self.ended.is_set()

    def _attend(self, loop: asyncio.AbstractEventLoop) -> None:
        assert self._process.stdout
        notices = Notices()
        with self._process.stdout as pipe:
            while output := pipe.read(65536):
                self._tail = (self._tail + output)[-LAST_WORDS_BYTES:]
                self.log.write(output)
                for notice in notices.feed(output):
                    with suppress(RuntimeError):
                        loop.call_soon_threadsafe(self._notify, notice)
                if len(output) < 4096:
                    time.sleep(DRAIN_EVERY_S)  # waking for each line would take the processor from the calls
        self._process.wait()
        with suppress(RuntimeError):  # The loop may have closed.
            loop.call_soon_threadsafe(self.ended.set)
