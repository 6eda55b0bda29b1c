"""Coasts, lakes and borders from Natural Earth, in sheets that scripts/make_outlines.py has cut.

A sheet is JSON: for each layer a list of paths, each a flat list of steps north and east, the first from 0/0.
"""

import json
import math
import zipfile
from functools import cache, lru_cache
from itertools import accumulate, pairwise
from pathlib import Path

ARCHIVE = Path(__file__).with_name("outlines.zip")
SHEET_DEG = 10
STEPS_A_DEGREE = 500
WORLD = "world"
"""The one coarse sheet. The others are named by their south-west corner, as "40_-130"."""
OFFSHORE_DEG = 0.04
"""About 4 km: more than these coasts are wrong by, and than most bridges are from land."""


def sheet(name: str) -> bytes:
    try:
        return _archive().read(name)
    except KeyError:
        return b"{}"  # open sea


def is_offshore(latitude: float, longitude: float) -> bool:
    corner = (math.floor(each / SHEET_DEG) * SHEET_DEG for each in (min(latitude, 89.9), (longitude + 180) % 360 - 180))
    north, east = latitude * STEPS_A_DEGREE, ((longitude + 180) % 360 - 180) * STEPS_A_DEGREE
    margin, on_land = OFFSHORE_DEG * STEPS_A_DEGREE, False
    east_margin = margin / max(math.cos(math.radians(latitude)), 0.1)
    for path in _land("_".join(map(str, corner))):
        for (y1, x1), (y2, x2) in pairwise(zip(accumulate(path[::2]), accumulate(path[1::2]), strict=True)):
            if (y1 > north + margin and y2 > north + margin) or (y1 < north - margin and y2 < north - margin):
                continue
            if min(x1, x2) - east_margin < east < max(x1, x2) + east_margin:
                return False  # by a coast
            on_land ^= (y1 > north) != (y2 > north) and east < x1
    return not on_land


@cache
def _archive() -> zipfile.ZipFile:
    return zipfile.ZipFile(ARCHIVE)


@lru_cache(maxsize=4)
def _land(name: str) -> list[list[int]]:
    return list(json.loads(sheet(name)).get("land", []))
