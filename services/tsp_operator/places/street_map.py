"""The user's PMTiles file. The browser reads it by ranges; here it is only checked, so that a wrong one is named."""

import struct
from dataclasses import dataclass
from pathlib import Path

from aacn.errors import InputError

# PMTiles version 3: the magic and version, where the tiles start and their length, two compressions, the tiles' type,
# and the least and greatest zoom.
_HEADER = struct.Struct("<7sB48xQQ25xBBBBB25x")
_NONE_OR_GZIP = (0, 1, 2)
_VECTOR, _IMAGES = 1, (2, 3, 4, 5)


@dataclass(frozen=True)
class StreetMap:
    path: Path
    is_vector: bool
    min_zoom: int
    max_zoom: int


def check_street_map(path: Path) -> StreetMap:
    def refused(cause: str) -> InputError:
        return InputError(f"map_file: {path} {cause}")

    try:
        with path.open("rb") as file:
            header, size = file.read(_HEADER.size), file.seek(0, 2)
    except OSError as error:
        raise refused(f"cannot be read: {error.strerror}") from None
    if header.startswith(b"SQLite"):
        raise refused("looks like MBTiles: turn it into PMTiles with `pmtiles convert`")
    if len(header) < _HEADER.size or not header.startswith(b"PMTiles\x03"):
        raise refused("is not a PMTiles file of version 3")
    _, _, start, length, inner, outer, kind, min_zoom, max_zoom = _HEADER.unpack(header)
    if start + length > size:
        raise refused(f"is cut short: it has {size:,} of {start + length:,} bytes")
    if inner not in _NONE_OR_GZIP or outer not in _NONE_OR_GZIP:
        raise refused("is compressed with something other than gzip")
    if kind != _VECTOR and kind not in _IMAGES:
        raise refused("holds neither Mapbox vector tiles nor PNG, JPEG, WebP or AVIF images")
    return StreetMap(path, kind == _VECTOR, min_zoom, max_zoom)
