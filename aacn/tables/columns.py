"""The kinds of column, and how each reads a cell. A cell that cannot be read raises ValueError with the cause."""

import math
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from aacn.tables import numbers
from aacn.tables.sheet import Cell

UNKNOWN = frozenset({"", "-", "--", "?", ".", "na", "n/a", "#n/a", "nan", "null", "none", "unknown"})
_YES = ("1", "1.0", "1,0", "1.00", "1,00", "yes", "y", "true", "t", "ja", "wahr", "oui", "vrai")
_NO = ("0", "0.0", "0,0", "0.00", "0,00", "no", "n", "false", "f", "nein", "falsch", "non", "faux")
FLAGS = dict.fromkeys(_YES, True) | dict.fromkeys(_NO, False)
# Fixed-width exports pad with NUL, and text that was copied from a page brings spaces of no width.
_INVISIBLE = "\0\u200b\u2060\ufeff"


def fold(name: str) -> str:
    """A name without case, spacing or punctuation: "Delta-V (km/h)" and "delta_v_kmh" are the same."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKC", name).casefold())


class DecimalMark(NamedTuple):
    # What the user said, which binds every number.
    stated: str | None
    # What the rest of the table shows, which settles only a number that can be read both ways.
    inferred: str | None


@dataclass(frozen=True)
class Text:
    name: str
    aliases: tuple[str, ...] = field(default=(), kw_only=True)
    may_say_unknown: bool = field(default=False, kw_only=True)
    """Whether "n/a", "NaN" or a spreadsheet's error is a blank. In an id it may be meant."""

    def read(self, cell: Cell, _mark: DecimalMark) -> str | None:
        if self.may_say_unknown and ((word := _word(cell)) in UNKNOWN or word.startswith("#")):
            return None
        return str(cell).strip().strip(_INVISIBLE).strip() or None


@dataclass(frozen=True)
class Flag:
    name: str
    aliases: tuple[str, ...] = field(default=(), kw_only=True)
    synonyms: Mapping[str, bool] = field(default_factory=dict, kw_only=True, compare=False)
    """Words that mean yes or no in this column alone, such as "worn"."""

    def read(self, cell: Cell, _mark: DecimalMark) -> bool | None:
        word = _word(cell)
        if word in FLAGS or word in UNKNOWN:
            return FLAGS.get(word)
        for name, value in self.synonyms.items():
            if fold(name) == fold(word):
                return value
        raise ValueError("is not yes, no, true, false, 1 or 0")


@dataclass(frozen=True)
class Choice:
    name: str
    values: Mapping[str, object]
    aliases: tuple[str, ...] = field(default=(), kw_only=True)
    synonyms: Mapping[str, object] = field(default_factory=dict, kw_only=True)
    """More words for the values, which an error does not list."""

    def read(self, cell: Cell, _mark: DecimalMark) -> object:
        folded = fold(str(cell))
        for name, value in (*self.values.items(), *self.synonyms.items()):
            if fold(name) == folded:
                return value
        if _word(cell) in UNKNOWN:
            return None
        raise ValueError(f"is not one of {', '.join(self.values)}")


@dataclass(frozen=True)
class Number:
    name: str
    minimum: float = -math.inf
    maximum: float = math.inf
    aliases: tuple[str, ...] = field(default=(), kw_only=True)

    def read(self, cell: Cell, mark: DecimalMark) -> float | None:
        if isinstance(cell, str) and _word(cell) in UNKNOWN:
            return None
        value = self._parse(cell, mark) if isinstance(cell, str) else cell
        if not self._holds(value):
            raise ValueError(f"is not between {self.minimum:g} and {self.maximum:g}; leave it blank if it is unknown")
        return value

    def _parse(self, text: str, mark: DecimalMark) -> float:
        readings = numbers.readings(text)
        if not readings:
            raise ValueError("is not a number")
        if mark.stated:
            if mark.stated not in readings:
                raise ValueError(f"is not a number with --decimal '{mark.stated}'")
            return readings[mark.stated]
        if mark.inferred in readings:
            return readings[mark.inferred]
        possible = sorted({value for value in readings.values() if self._holds(value)})
        if len(possible) > 1:
            raise ValueError(f"may be {possible[0]:g} or {possible[1]:g}; give --decimal '.' or --decimal ','")
        return possible[0] if possible else math.nan

    def _holds(self, value: float) -> bool:
        return math.isfinite(value) and self.minimum <= value <= self.maximum


@dataclass(frozen=True)
class Time(Number):
    """A clock. Times since 1970 come back as seconds since the first row, and `Table.units` then says "s"."""


Column = Text | Flag | Choice | Number


def _word(cell: Cell) -> str:
    return str(cell).strip().casefold()
