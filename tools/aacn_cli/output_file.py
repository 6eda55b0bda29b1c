"""Checking a file that a command will write, before the work."""

from pathlib import Path

from aacn.errors import InputError


def check_output(flag: str, path: Path | None, *inputs: Path | None) -> None:
    if path is None:
        return
    try:
        if not path.parent.is_dir():
            raise InputError(f"{flag} {path}: the folder does not exist")
        if path.exists() and any(each and each.exists() and path.samefile(each) for each in inputs):
            raise InputError(f"{flag} {path} would overwrite an input")
    except OSError as error:
        raise InputError(f"{flag} {path}: {error.strerror}") from None
