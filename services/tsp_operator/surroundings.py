"""What lies around a crash: trauma centres, and other crashes."""

import heapq
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from aacn.calls.geography import distance_km
from aacn.errors import InputError
from aacn.tables import Number, Text, read_table

NEARBY_KM, NEARBY_S = 2, 15 * 60

_LEVEL = re.compile(r"(?:level\s*)?(i|ii|1|2)(?:\.0)?\b(.*)", re.IGNORECASE)
_COLUMNS = (
    Text("name", aliases=("hospital", "facility")),
    Text("level", aliases=("trauma", "trauma_level")),
    Number("latitude", -90, 90, aliases=("lat",)),
    Number("longitude", -180, 180, aliases=("lon", "lng", "long")),
    Text("phone", aliases=("telephone",)),
    Text("status"),
)


@dataclass(frozen=True)
class TraumaCentre:
    name: str
    level: int
    children_only: bool
    latitude: float
    longitude: float
    phone: str


def read_trauma_centres(path: Path, encoding: str | None = None) -> list[TraumaCentre]:
    """Those of Level I and II that are not closed."""
    try:
        table = read_table(path, _COLUMNS, encoding=encoding)
    except InputError as error:
        raise InputError(str(error).replace("--encoding ", "AACN_TRAUMA_CENTRES_ENCODING=")) from None
    for column in _COLUMNS[:4]:
        if column.name not in table.columns:
            raise table.error(table.header_line, f"there is no column {column.name}")
    centres = []
    blank = [None] * len(table.lines)
    rows = zip(table.lines, *(table.columns.get(column.name, blank) for column in _COLUMNS), strict=True)
    for line, name, levels, latitude, longitude, phone, status in rows:
        found = [match for each in re.split(r"[,;/]", levels or "") if (match := _LEVEL.match(each.strip()))]
        ranks = [
            ("ped" in match[2].lower(), 1 if match[1].lower() in ("i", "1") else 2)
            for match in found
            if "rehab" not in match[2].lower()
        ]
        if ranks and (status or "").lower() != "closed":
            if name is None or latitude is None or longitude is None:
                raise table.error(line, "a trauma centre needs its name, latitude and longitude")
            children_only, level = min(ranks)
            centres.append(TraumaCentre(name, level, children_only, latitude, longitude, phone or ""))
    return centres


def nearest(centres: Sequence[TraumaCentre], position: Sequence[float]) -> list[tuple[TraumaCentre, float]]:
    """The nearest two of each level that take adults, and the nearest for children; as the crow flies."""
    measured = [(centre, distance_km(position, (centre.latitude, centre.longitude))) for centre in centres]
    groups = [
        (2, [each for each in measured if each[0].level == level and not each[0].children_only]) for level in (1, 2)
    ]
    groups.append((1, [each for each in measured if each[0].children_only]))
    chosen = [each for count, group in groups for each in heapq.nsmallest(count, group, key=lambda each: each[1])]
    return sorted(chosen, key=lambda each: each[1])
