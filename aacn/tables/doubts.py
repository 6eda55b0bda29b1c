"""Columns of a case table that were not read, though their titles speak of something that a verdict rests on."""

import re
import shlex
from collections.abc import Mapping
from typing import NamedTuple

from aacn.tables.case_columns import DELTA_V, DELTA_V_WORDS, synonym
from aacn.tables.columns import Column
from aacn.tables.languages import in_english, words_of
from aacn.tables.table import Table

_ASKED_AT_ONCE = 5


class _Topic(NamedTuple):
    about: str
    roles: tuple[str, ...]
    """The columns that settle it. The first is the one to suggest."""
    words: str


_TOPICS = (
    _Topic(
        "a rollover",
        ("rollover", "quarter_turns"),
        r"roll(?!prot)\w*|rolin\w+|overturn\w*|flip\w*|tipped|tip ?over|upset|upside|inverted|upright|capsized"
        r"|on (its )?(roof|side)|turns|turned|(rest\w*|final) (position|orientation|attitude)|vuelco",
    ),
    _Topic("an ejection", ("ejected",), r"eject\w*|ejct\w+|thrown|expelled"),
    _Topic("a delta-V", tuple(column.name for column in DELTA_V.values()), rf"{DELTA_V_WORDS.pattern}[xy]?|ees|ebs"),
    _Topic("whether anyone answered", ("no_answer",), r"answer\w*|(un)?responsive|(un)?conscious\w*|voice contact"),
    _Topic("a seat belt", ("belted",), r"(un|seat)?belt\w*|(un)?restrain\w*|(un)?buckle\w*|manuse"),
    _Topic("an age", ("age",), r"aged?|ages|birth\w*|born|dob|elderly|senior|years old"),
    _Topic("a sex", ("sex",), r"sex|gender|female|male"),
    _Topic("an airbag", ("frontal_airbag", "side_airbag"), r"air ?bags?|curtain"),
    _Topic("further impacts", ("multi_event",), r"impacts|collisions|(multi\w*|second\w*) (impact|event|collision)"),
    _Topic("the direction of the impact", ("direction",), r"p?dof|o ?clock|impact (angle|point|type)|^impact$"),
    _Topic("a death", ("died",), r"died|dead|death|fatal\w*|killed|surviv\w*|alive|mortality"),
)
# A column about another occupant or impact adds to the one that was read, and so is not settled by it.
_ANOTHER = re.compile(r"\b(passengers?|pass|pax|rear|second|secondary|2nd|[2-9])\b")
_BESIDE_THE_POINT = re.compile(
    r"\b(notes?|comments?|remarks?|source|photos?|url|id|supplier|manufacturer|part|serial|colou?r"
    r"|(vehicle|car|tyre|tire|battery|road) age|age of (the )?(vehicle|car))\b"
)


class Doubt(NamedTuple):
    title: str
    about: str
    role: str

    def __str__(self) -> str:
        read, leave = (shlex.quote(f"{role}={self.title}") for role in (self.role, "ignore"))
        return f"does {self.title!r} tell of {self.about}? Give --column {read} or --column {leave}"


def doubts(table: Table, wanted: Mapping[str, Column]) -> list[Doubt]:
    """`wanted` holds the columns that the reader has a use for."""
    found = []
    for title in table.ignored:
        words = words_of(in_english(title[:200]))
        if title in table.dismissed or _BESIDE_THE_POINT.search(words):
            continue
        rival = synonym(wanted, in_english(title[:200]))
        for about, roles, pattern in _TOPICS:
            # Only the worst impact's direction counts, so another's adds nothing.
            adds = rival or (_ANOTHER.search(words) and roles != ("direction",))
            settled = not table.columns.keys().isdisjoint(roles) and not adds
            if roles[0] in wanted and not settled and re.search(rf"\b({pattern})\b", words):
                found.append(Doubt(title[:200], about, roles[0]))
                break
    return found


def questions(found: list[Doubt]) -> str:
    more = f"; and {len(found) - _ASKED_AT_ONCE:,} more" if len(found) > _ASKED_AT_ONCE else ""
    return "; ".join(map(str, found[:_ASKED_AT_ONCE])) + more
