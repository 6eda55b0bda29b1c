"""Writing a file so that a power cut leaves either the old or the new, whole. Every call blocks."""

import os
from pathlib import Path


def write_durably(path: Path, data: bytes, *, private: bool = False) -> None:
    make_folder(path.parent)
    draft = path.with_suffix(".draft")
    if private:
        draft.unlink(missing_ok=True)  # one that was left behind would keep its mode
        draft.touch(mode=0o600)
    draft.write_bytes(data)
    sync(draft)
    draft.replace(path)
    sync(path.parent)


def make_folder(path: Path) -> None:
    if not path.is_dir():
        new = [each for each in (path, *path.parents) if not each.exists()]
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        for each in new:
            sync(each.parent)


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
