"""Numbers as they are written around the world."""

import re
from collections.abc import Iterable

from aacn.errors import InputError

MARKS = (".", ",")

# Spaces and apostrophes only ever group thousands.
_RESPELL = str.maketrans({"\u2212": "-", "\u2013": "-"} | dict.fromkeys("\u00a0\u202f\u2009'\u2019", " "))
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[ {group}]\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?", re.ASCII
    )
    for mark, group in (".,", ",.")
}


def check_mark(decimal: str | None) -> None:
    if decimal is not None and decimal not in MARKS:
        raise InputError(f"--decimal must be '.' or ',', not {decimal!r}")


def readings(text: str) -> dict[str, float]:
    """The value of the text under each decimal mark with which it is a number. "1,234" has two."""
    text = text.strip().translate(_RESPELL)
    return {
        mark: float(text.replace(" ", "").replace(group, "").replace(mark, "."))
        for mark, group in (".,", ",.")
        if _PATTERNS[mark].fullmatch(text)
    }


def marks_shown(texts: Iterable[str]) -> set[str]:
    """The decimal marks of those texts that can be read in only one way."""
    shown: set[str] = set()
    for text in texts:
        if len(found := readings(text)) == 1:
            shown.update(found)
    return shown
