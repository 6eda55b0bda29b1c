"""Writing a file so that a power cut leaves either the old or the new, whole. Every call blocks."""

import os
from pathlib import Path


def write_durably(path: Path, data: bytes) -> None:
    make_folder(path.parent)
    draft = path.with_suffix(".draft")
    draft.write_bytes(data)
    sync(draft)
    draft.replace(path)
    sync(path.parent)


def make_folder(path: Path) -> None:
    if not path.is_dir():
        path.mkdir(mode=0o700, parents=True)
        sync(path.parent)


def sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
