"""Making sure that no child outlives the stack, even one that is killed with no chance to tidy up."""

import os
import signal
import subprocess
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# Nothing is ever written to its input, so `read` returns when the kernel closes the pipe: when we are gone.
_WARDEN = "trap '' HUP INT TERM; read _; kill -s KILL 0"


@contextmanager
def guarded_process_group() -> Iterator[int]:
    """Yield the id of a new process group, whose members are killed when the block or this process ends.

    The group is not the terminal's, so Ctrl-C reaches only us, and we can stop its members in order.
    """
    command = ["/bin/sh", "-c", _WARDEN, "aacn-warden"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, process_group=0
    ) as warden:
        try:
            yield warden.pid
        finally:
            # The warden is not reaped yet, so the id is still ours, even if somebody has killed it.
            with suppress(ProcessLookupError, PermissionError):
                os.killpg(warden.pid, signal.SIGKILL)
