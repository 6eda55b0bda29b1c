"""How long routing takes with a national directory: python benchmarks/routing.py

The areas are synthetic. They tile a box the size of the contiguous United States, with winding shared borders.
"""

import asyncio
import json
import tempfile
import time
from pathlib import Path

import numpy as np
import shapely
from shapely.geometry import mapping

from aacn import v1
from psap_bridge.routing.directory import Directory
from psap_bridge.routing.directory_file import read_directory

AREAS = 6_000
CALLS = 20_000
SOUTH_WEST, NORTH_EAST = (-125, 25), (-67, 49)
VERTEX_EVERY_DEG = 0.004


def write_directory(path: Path, random: np.random.Generator) -> None:
    seats = shapely.multipoints(random.uniform(SOUTH_WEST, NORTH_EAST, (AREAS, 2)))
    cells = shapely.intersection(
        shapely.get_parts(shapely.voronoi_polygons(seats)), shapely.box(*SOUTH_WEST, *NORTH_EAST)
    )
    winding = shapely.transform(
        shapely.segmentize(cells, VERTEX_EVERY_DEG),
        lambda points: (points + 0.01 * np.sin(60 * points[:, ::-1])).round(6),
    )
    features = [
        {
            "type": "Feature",
            "properties": {"id": f"psap-{number}", "default": number == 0, "channels": [f"sips:{number}@psap.example"]},
            "geometry": mapping(area),
        }
        for number, area in enumerate(winding)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


async def time_calls_ms(directory: Directory, random: np.random.Generator) -> list[float]:
    """Nothing is warmed up: the first call in an area pays for that area's index."""
    times_ms = []
    for east, north in random.uniform(SOUTH_WEST, NORTH_EAST, (CALLS, 2)):
        call = v1.PsapNotification(location=v1.Location(latitude=north, longitude=east))
        start = time.perf_counter()
        directory.chain(await directory.responsible(call))
        times_ms.append(1000 * (time.perf_counter() - start))
    return times_ms


def main() -> None:
    random = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "psaps.geojson")
        write_directory(path, random)
        start = time.perf_counter()
        file = read_directory(path)
        print(f"{path.stat().st_size / 2**20:.0f} MiB read in {time.perf_counter() - start:.1f} s")
    vertices = shapely.get_num_coordinates([area.shape for area in file.areas.areas])
    print(f"{len(vertices):,} areas of {vertices.mean():.0f} vertices on average")
    times_ms = asyncio.run(time_calls_ms(file.directory, random))
    median, p99 = np.percentile(times_ms, [50, 99])
    print(f"{CALLS:,} calls: mean {np.mean(times_ms):.3f} ms, median {median:.3f} ms, 99th percentile {p99:.3f} ms")


if __name__ == "__main__":
    main()
