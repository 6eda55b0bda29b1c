"""What a search looks for, and the lines and pages in which it looks. Pure."""

import struct
import zlib
from array import array
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

from aacn import v1
from aacn.calls.timestamps import unix_s
from tsp_operator import notes

Place = tuple[float, str]
"""When an incident was opened, and its id. The history is in this order."""


@dataclass(frozen=True)
class Query:
    words: Sequence[str]
    """Case-folded, and without white space."""
    severity: int
    below: Place
    since: float

    def matches(self, incident_id: str, incident: v1.Incident) -> bool:
        if self.severity and incident.notification.severity != self.severity:
            return False
        text = f"{incident_id} {_described(incident)}".casefold()
        return all(word in text for word in self.words)

    @cached_property
    def needles(self) -> list[str]:
        """What the line of every match holds. The longest comes first, as the likeliest to be rare."""
        words = sorted(set(map(_narrow, self.words)), key=len, reverse=True)
        return [*words, *([_letter(self.severity)] if self.severity else [])]


class Line(NamedTuple):
    opened_at: float
    text: str
    """The id, the words and the severity, with spaces between."""

    @classmethod
    def of(cls, incident_id: str, incident: v1.Incident) -> Self:
        folded_id = "" if incident_id == incident_id.casefold() else incident_id
        words = f"{folded_id} {_described(incident)}".casefold().split()
        text = " ".join([incident_id, *words, _letter(incident.notification.severity)])
        return cls(unix_s(incident.opened_at), _narrow(text))


@dataclass(frozen=True, slots=True)
class Page:
    """Some hundreds of lines as one text, so that most pages are passed over without a loop in Python."""

    opened_at: Sequence[float]
    """Of each line, oldest first."""
    text: str

    @classmethod
    def of(cls, lines: Iterable[Line]) -> Self:
        times, texts = zip(*sorted(lines), strict=True)
        return cls(array("d", times), "\n".join(texts))

    @classmethod
    def unpack(cls, packed: bytes) -> Self:
        body = zlib.decompress(packed)
        (count,) = struct.unpack_from("<I", body)
        return cls(array("d", struct.unpack_from(f"<{count}d", body, 4)), body[4 + 8 * count :].decode("latin-1"))

    def pack(self) -> bytes:
        count = len(self.opened_at)
        return zlib.compress(struct.pack(f"<I{count}d", count, *self.opened_at) + self.text.encode("latin-1"), 1)

    @property
    def oldest(self) -> float:
        return self.opened_at[0]

    @property
    def newest(self) -> float:
        return self.opened_at[-1]

    def lines(self) -> set[Line]:
        return set(map(Line, self.opened_at, self.text.split("\n")))

    def leads(self, query: Query) -> list[Place]:
        if not all(needle in self.text for needle in query.needles):
            return []
        texts = self.text.split("\n")
        rows: Iterable[int] = range(len(texts))
        for needle in query.needles:
            rows = [row for row in rows if needle in texts[row]]
        places = ((self.opened_at[row], texts[row].partition(" ")[0].encode("latin-1").decode()) for row in rows)
        return [place for place in places if query.since <= place[0] and place < query.below]


def _described(incident: v1.Incident) -> str:
    vehicle = incident.notification.vehicle
    return f"{incident.reported.vehicle_id} {vehicle.make} {vehicle.model} {vehicle.color} {notes.searchable(incident)}"


def _narrow(text: str) -> str:
    """A character for each byte of UTF-8. One wide character would otherwise make Python double a whole page."""
    return text.encode().decode("latin-1")


def _letter(severity: int) -> str:
    """A capital, which no case-folded word has."""
    return chr(ord("A") + severity % 26)
