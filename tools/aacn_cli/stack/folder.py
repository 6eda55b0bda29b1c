"""The stack's data folder: private, and used by one stack at a time."""

import asyncio
import fcntl
import json
import os
import secrets
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from aacn.errors import InputError
from aacn.files.durable import make_folder, write_durably

LOCK_WAIT_S = 2
_LOCK = "stack.lock"
_TOKEN, _TRACCAR_TOKEN = "api_token", "traccar_token"


@dataclass(frozen=True)
class DataFolder:
    path: Path
    lock_fd: int
    """Every child inherits this, so the folder is locked until the last process that could write to it has gone."""

    @property
    def logs(self) -> Path:
        return self.path / "logs"

    @property
    def valkey(self) -> Path:
        return self.path / "valkey"

    @property
    def mosquitto(self) -> Path:
        return self.path / "mosquitto"

    @property
    def endpoints(self) -> Path:
        return self.path / "endpoints.json"

    def api_token_file(self) -> Path:
        return self._token_file(_TOKEN)

    def traccar_token_file(self) -> Path:
        return self._token_file(_TRACCAR_TOKEN)

    def mend_api_token(self) -> str | None:
        return self._mend_token(_TOKEN)

    def mend_traccar_token(self) -> str | None:
        return self._mend_token(_TRACCAR_TOKEN)

    def _token_file(self, name: str) -> Path:
        """Made at first use, and kept."""
        path = self.path / name
        if not (path.exists() and path.read_bytes()):
            write_durably(path, secrets.token_urlsafe(32).encode(), private=True)
        return path

    def _mend_token(self, name: str) -> str | None:
        """Replace a token that a power cut has emptied or zeroed, which anybody could guess, and say so."""
        path = self.path / name
        if not path.exists() or ((token := path.read_bytes()).strip() and b"\0" not in token):
            return None
        path.unlink()
        return f"{self._token_file(name)} was empty or held zero bytes, so it has a new token: give that to its users"

    def publish_endpoints(self, document: object) -> None:
        text = json.dumps(document, indent=2) + "\n"
        write_durably(self.endpoints, text.encode(), private=True)  # a URL may hold a password

    def withdraw_endpoints(self) -> None:
        self.endpoints.unlink(missing_ok=True)


@asynccontextmanager
async def claim(path: Path) -> AsyncIterator[DataFolder]:
    try:
        folder = _prepare(path)
    except OSError as error:
        cause = "a file is in the way" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(f"{error.filename or path} cannot hold the stack's data: {cause}") from None
    try:
        await _lock(folder)
        folder.withdraw_endpoints()
        yield folder
    finally:
        os.close(folder.lock_fd)


def _prepare(path: Path) -> DataFolder:
    make_folder(path)
    # A folder that also holds the user's own files keeps its permissions. What we put in it is private anyway.
    if not any(path.iterdir()):
        with suppress(PermissionError):
            path.chmod(0o700)
    folder = DataFolder(path.resolve(), os.open(path / _LOCK, os.O_RDWR | os.O_CREAT, 0o600))
    for part in (folder.logs, folder.valkey):
        make_folder(part)
    return folder


async def _lock(folder: DataFolder) -> None:
    # The processes of a stack that was just killed need a moment to go.
    deadline = time.monotonic() + LOCK_WAIT_S
    while True:
        try:
            return fcntl.flock(folder.lock_fd, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() > deadline:
                raise InputError(f"another stack is using {folder.path}: stop it, or pass another --data") from None
            await asyncio.sleep(0.02)
