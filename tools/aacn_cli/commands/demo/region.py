"""The made-up PSAPs and trauma centres of `aacn demo --serve`, laid over the real towns around Seattle."""

import json
import tempfile
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from aiohttp import web

from aacn.runtime.address import Address
from aacn.runtime.http import serve_http
from aacn_cli.stack.child import Program

NOTICE = "A demonstration: the calls, the PSAPs with their areas, and the trauma centres are all made up."
HOLD_S = 180

# Longitude and latitude of the corners at which the areas meet.
_A, _B, _C, _D = (-122.47, 47.74), (-122.26, 47.73), (-122.24, 47.56), (-122.45, 47.52)
_E, _F, _G, _H = (-121.98, 47.76), (-121.95, 47.5), (-122.05, 47.25), (-122.45, 47.28)
_I, _J, _K, _L = (-121.5, 47.8), (-121.45, 47.3), (-122.42, 48.0), (-122.0, 48.02)
# 555-0100 to 555-0199 are set aside for fiction.
_TELEPHONE = "tel:+1-202-555-0111"
_CENTRES = """name,level,latitude,longitude,phone
Example General Hospital,I,47.655,-122.305,+1-202-555-0121
Example Children's Hospital,I pediatric,47.69,-122.35,+1-202-555-0122
Sample Lake Medical Center,II,47.63,-122.13,+1-202-555-0123
Sample Valley Hospital,II,47.44,-122.21,+1-202-555-0124
"""


@asynccontextmanager
async def made_up_region() -> AsyncIterator[Callable[[Program], Program]]:
    """Yields what puts a stack into the region. Meanwhile it plays the one PSAP that is out of order."""

    async def out_of_order(_request: web.Request) -> web.Response:
        return web.Response(status=503)

    app = web.Application()
    app.add_routes([web.post("/", out_of_order)])
    with tempfile.TemporaryDirectory(prefix="aacn-demo-") as folder:
        async with serve_http(app, Address("127.0.0.1", 0)) as address:
            yield partial(_settle, Path(folder), f"http://{address}/")


def _settle(folder: Path, broken_url: str, program: Program) -> Program:
    if not program.is_service:
        return program
    given = program.environment
    working = [url for url in (given["AACN_PSAP_URL"], given["AACN_PSAP_VOICE_URL"]) if url != "none"]
    (directory := folder / "psaps.json").write_text(json.dumps(_directory(working, broken_url)))
    (centres := folder / "centres.csv").write_text(_CENTRES)
    settings = {
        "psap_url": "none",
        "psap_voice_url": "none",
        "psap_directory": directory,
        # The user's own trunk would really dial the made-up number.
        "sip_trunk_url": "none",
        "trauma_centres": centres,
        "screening_hold_s": HOLD_S,
        "console_notice": NOTICE,
    }
    return replace(
        program, environment={**given, **{f"AACN_{key.upper()}": str(each) for key, each in settings.items()}}
    )


def _directory(working: list[str], broken_url: str) -> dict[str, Any]:
    def psap(name: str, channels: list[str], *corners: tuple[float, float], **more: Any) -> dict[str, Any]:
        return {
            "type": "Feature",
            "properties": {"name": name, "channels": channels, "accepts_tests": True, **more},
            "geometry": {"type": "Polygon", "coordinates": [[*corners, corners[0]]]} if corners else None,
        }

    psaps = [
        psap("Harbour 911", working, _A, _B, _C, _D),
        psap("Lakeside 911", working, _B, _E, _F, _C),
        psap("Valley 911", working, _D, _C, _F, _G, _H),
        psap("Foothills 911", [_TELEPHONE], _E, _I, _J, _G, _F, turn_s=HOLD_S),
        psap("Northshore 911", [broken_url], _A, _K, _L, _E, _B, turn_s=HOLD_S),
        psap("Regional Dispatch", working, default=True),
    ]
    return {"type": "FeatureCollection", "features": psaps}
