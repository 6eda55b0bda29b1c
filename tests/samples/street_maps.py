"""Small PMTiles files, made by the format's own writer, in which every tile is alike."""

import gzip
import math
import struct
import zlib

from pmtiles.tile import Compression, TileType, zxy_to_tileid
from pmtiles.writer import write

GREEN = (0, 200, 0)


def _field(number, content):
    return bytes([number << 3 | 2, len(content)]) + content


def _one_road():
    """A Mapbox vector tile of extent 64, with a road across its middle."""
    feature = _field(2, bytes([0, 0, 1, 1])) + bytes([3 << 3, 2]) + _field(4, bytes([9, 0, 64, 10, 126, 0]))
    tags = (
        _field(3, b"kind") + _field(3, b"name") + _field(4, _field(1, b"highway")) + _field(4, _field(1, b"Test Road"))
    )
    return gzip.compress(_field(3, _field(1, b"roads") + _field(2, feature) + tags + bytes([5 << 3, 64, 15 << 3, 2])))


def _green_pixel():
    header, pixels = struct.pack(">IIBBBBB", 1, 1, 8, 2, 0, 0, 0), zlib.compress(bytes([0, *GREEN]))
    chunks = (b"IHDR" + header, b"IDAT" + pixels, b"IEND")
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        (len(each) - 4).to_bytes(4) + each + zlib.crc32(each).to_bytes(4) for each in chunks
    )


def write_pmtiles(path, latitude, longitude, *, vector):
    east, south = (longitude + 180) / 360, (1 - math.asinh(math.tan(math.radians(latitude))) / math.pi) / 2
    around = [
        (z, int(east * 2**z) + x, int(south * 2**z) + y) for z in (13, 14) for x in (-1, 0, 1) for y in (-1, 0, 1)
    ]
    corners = {"min_lon_e7": -1800000000, "min_lat_e7": -850000000, "max_lon_e7": 1800000000, "max_lat_e7": 850000000}
    header = corners | {"center_zoom": 14, "center_lon_e7": 0, "center_lat_e7": 0}
    header["tile_type"], header["tile_compression"] = (
        (TileType.MVT, Compression.GZIP) if vector else (TileType.PNG, Compression.NONE)
    )
    tile = _one_road() if vector else _green_pixel()
    with write(path) as writer:
        for tile_id in sorted(zxy_to_tileid(*each) for each in around):
            writer.write_tile(tile_id, tile)
        writer.finalize(header, {})
    return path
