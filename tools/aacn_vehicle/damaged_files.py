"""Reading a file in which damage to one line must not cost the others, and telling the user of it."""

import codecs
import json
import re
import warnings
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

from aacn.errors import InputError, InputNotice

MAX_NAMED = 20


def read_despite_damage(path: Path, *, max_bytes: int) -> str:
    try:
        with path.open("rb") as file:
            data = file.read(max_bytes + 1)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    if len(data) > max_bytes:
        raise InputError(f"{path}: larger than the limit of {max_bytes >> 20} MiB")
    # A power cut leaves zeros, which look like the start of UTF-16. In that, letters and zeros alternate throughout.
    sample = data[:4096]
    if len(re.findall(rb"[ -~]\x00{1,3}(?=[ -~])", sample)) > len(sample) / 8:
        text = data.decode(json.detect_encoding(data), "replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:
            # Vector's tools write a code page. Only comments, units and labels hang on which.
            text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n")


def notice(text: str) -> None:
    with suppress(OSError):  # Output may go to a failing disk, which must not stop the unit.
        warnings.warn(text, InputNotice, stacklevel=2)


class Flaws:
    """What was mended or passed over in one file. Each kind becomes one notice, with its count and first places."""

    def __init__(self) -> None:
        self._places: dict[str, list[str]] = defaultdict(list)

    def __bool__(self) -> bool:
        return bool(self._places)

    def add(self, kind: str, place: str) -> None:
        self._places[kind].append(place)

    def tell(self, path: Path) -> None:
        for kind, places in self._places.items():
            more = f" and {len(places) - MAX_NAMED} more" if len(places) > MAX_NAMED else ""
            notice(f"{path}: {kind} ({len(places)}): {', '.join(places[:MAX_NAMED])}{more}")
