"""Which column played which part: the user's word on it beforehand, and the reader's account afterwards."""

import warnings
from collections.abc import Collection, Iterable, Mapping, Sequence
from pathlib import Path

from aacn.errors import InputError, InputNotice
from aacn.tables.columns import fold

IGNORE = "ignore"
"""The role of a column that is to be left out. Any number of columns may have it."""
_TITLES_NAMED = 40


def parse_roles(pairs: Iterable[str] | None, roles: Collection[str]) -> dict[str, str]:
    """From each `--column ROLE=HEADER`, the role of that header. Roles come back as `roles` spells them."""
    known = {fold(role): role for role in (*roles, IGNORE)}
    given: dict[str, str] = {}
    for pair in pairs or ():
        role, _, title = (part.strip() for part in pair.partition("="))
        if not title:
            raise InputError(f"--column {pair!r} is not of the form ROLE=HEADER")
        if fold(role) not in known:
            raise InputError(f"--column {pair!r}: {role!r} is not one of the roles {', '.join(known.values())}")
        if given.setdefault(title, known[fold(role)]) != known[fold(role)]:
            raise InputError(f"--column gives {title!r} two roles")
    return given


def find_title(title: str, header: Sequence[str]) -> int:
    """The place of the column that the user means, by its title or else its number from 1. Raises ValueError."""
    for same in (str.strip, fold):
        places = [index for index, each in enumerate(header) if same(each) == same(title) != ""]
        if len(places) > 1:
            raise ValueError(f"--column: two columns are named {title!r}; give its number, such as {places[0] + 1}")
        if places:
            return places[0]
    if title.isdecimal() and len(title) < 9 and 0 < int(title) <= len(header):
        return int(title) - 1
    raise ValueError(f"--column: there is no column {title!r}; it has {_listed(each for each in header if each)}")


def account(used: Mapping[str, str], unused: Iterable[str]) -> str:
    """`used` gives the title of the column in each role."""
    read = _listed(role if fold(role) == fold(title) else f"{title!r} as {role}" for role, title in used.items())
    left = _listed(map(repr, unused))
    return f"used {read or 'no column'}" + (f"; not used: {left}" if left else "")


def tell_columns(path: Path | str, used: Mapping[str, str], unused: Iterable[str]) -> None:
    """Every reader says this once a file. The commands print it on standard error."""
    notice(path, account(used, unused))


def notice(path: Path | str, text: str) -> None:
    warnings.warn(f"{path}: {text}", InputNotice, stacklevel=3)


def _listed(titles: Iterable[str]) -> str:
    every = list(titles)
    more = f" and {len(every) - _TITLES_NAMED:,} more" if len(every) > _TITLES_NAMED else ""
    return ", ".join(title[:100] for title in every[:_TITLES_NAMED]) + more
