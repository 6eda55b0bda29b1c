"""The chunks on disk: one folder a take, one file a chunk. Every call blocks."""

import hashlib
import shutil
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from aacn import v1
from aacn.errors import InputError
from aacn.files.durable import make_folder, sync, write_durably
from rf_monitor.live.chunks import Layout, layout_of

MAX_TAKES, MAX_OPEN_TAKES_OF_A_LAB = 32, 8
MAX_TAKE_BYTES = 128 * 1024 * 1024


@dataclass
class Take:
    folder: Path
    test_id: str
    pretest: bool
    indexes: set[int] = field(default_factory=set)
    last: int | None = None
    layout: Layout | None = None
    size_bytes: int = 0
    judged_chunks: int = 0
    heard_at: float = field(default_factory=time.monotonic)

    @property
    def lab_name(self) -> str:
        return bytes.fromhex(self.folder.name.split("-")[1]).decode()

    @property
    def open(self) -> bool:
        return self.judged_chunks != len(self.indexes)

    @property
    def complete(self) -> bool:
        return self.last == len(self.indexes) - 1

    def note(self, chunk: v1.TraceChunk) -> None:
        self.indexes.add(chunk.index)
        self.last = chunk.index if chunk.last else self.last
        self.layout = self.layout or layout_of(chunk)
        self.size_bytes += chunk.ByteSize()
        self.heard_at = time.monotonic()

    def path(self, index: int) -> Path:
        return self.folder / f"{index}.chunk"

    def payloads(self) -> Iterator[bytes]:
        return (self.path(index).read_bytes() for index in sorted(self.indexes))

    def mark_judged(self) -> None:
        write_durably(self.folder / "judged", str(len(self.indexes)).encode())
        self.judged_chunks = len(self.indexes)


class Takes:
    """A take's folder is named NUMBER-LAB-DIGEST: in the order of arrival, and with no text of the sender's."""

    def __init__(self, folder: Path) -> None:
        make_folder(folder)
        self._folder = folder
        self._takes: dict[str, Take] = {}
        for home in sorted(folder.glob("[0-9]*-*-*")):
            self._load(home)

    def __iter__(self) -> Iterator[Take]:
        """The oldest first."""
        return iter(list(self._takes.values()))

    def superseded(self, take: Take) -> bool:
        """A later try at the same recording has been judged, and must not be replaced by this one."""
        rivals = (each for each in self if (each.test_id, each.pretest) == (take.test_id, take.pretest))
        return any(each.judged_chunks and each.folder > take.folder for each in rivals)

    def has(self, lab_name: str, chunk: v1.TraceChunk) -> bool:
        take = self._takes.get(_key(lab_name, chunk))
        if take is None or chunk.index not in take.indexes:
            return False
        if take.path(chunk.index).read_bytes() != chunk.SerializeToString():
            raise InputError(f"chunk {chunk.index} came before with other content; a new run needs a new take")
        return True

    def add(self, lab_name: str, chunk: v1.TraceChunk) -> None:
        """Return once a checked chunk that is new is on disk."""
        key = _key(lab_name, chunk)
        take = self._takes.get(key) or self._begin(key, lab_name, chunk)
        if take.last is not None and chunk.index > take.last:
            raise InputError(f"the take ended with chunk {take.last}")
        if chunk.last and chunk.index < max(take.indexes, default=0):
            raise InputError(f"it cannot be the last: chunk {max(take.indexes)} has come")
        if take.layout and layout_of(chunk) not in (None, take.layout):
            raise InputError("its bands or trigger channel differ from the rest of the take")
        if take.size_bytes + chunk.ByteSize() > MAX_TAKE_BYTES:
            raise InputError(f"a take holds at most {MAX_TAKE_BYTES >> 20} MiB")
        write_durably(take.path(chunk.index), chunk.SerializeToString())
        take.note(chunk)
        self._takes[key] = take

    def _begin(self, key: str, lab_name: str, chunk: v1.TraceChunk) -> Take:
        if sum(each.open and each.lab_name == lab_name for each in self) >= MAX_OPEN_TAKES_OF_A_LAB:
            raise InputError(f"this lab has {MAX_OPEN_TAKES_OF_A_LAB} takes unfinished; wait until one is judged")
        number = max((int(each.folder.name.partition("-")[0]) for each in self), default=0) + 1
        if len(self._takes) >= MAX_TAKES:
            oldest = next((name for name, each in self._takes.items() if not each.open), None)
            if oldest is None:
                raise InputError(f"{MAX_TAKES} takes are unfinished; wait until one is judged")
            # Renamed first, so that half a take is never found and judged.
            discarded = self._folder / "discarded"
            shutil.rmtree(discarded, ignore_errors=True)
            shutil.rmtree(self._takes.pop(oldest).folder.rename(discarded))
        home = self._folder / f"{number:010}-{key}"
        make_folder(home)
        return Take(home, chunk.test_id, chunk.pretest)

    def _load(self, home: Path) -> None:
        take = None
        for path in home.glob("*.chunk"):
            chunk = v1.TraceChunk.FromString(path.read_bytes())
            take = take or Take(home, chunk.test_id, chunk.pretest)
            take.note(chunk)
        if take is None:
            shutil.rmtree(home)
            return
        # A kill may have come between a rename and its sync, and a repeat is receipted from what is found here.
        sync(home)
        if (home / "judged").exists():
            take.judged_chunks = int((home / "judged").read_text())
        self._takes[home.name.partition("-")[2]] = take


def _key(lab_name: str, chunk: v1.TraceChunk) -> str:
    digest = hashlib.sha256(f"{chunk.test_id}/{chunk.pretest}/{chunk.take}".encode()).hexdigest()
    return f"{lab_name.encode().hex()}-{digest[:32]}"
