"""The made-up PSAPs and trauma centres of `aacn demo --serve`, laid over the real towns around Seattle."""

import json
import tempfile
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import aiohttp
import shapely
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
_NORTHSHORE = (_A, _K, _L, _E, _B)
# 555-0100 to 555-0199 are set aside for fiction.
_TELEPHONE = "tel:+1-202-555-0111"
_CENTRES = """name,level,latitude,longitude,phone
Example General Hospital,I,47.655,-122.305,+1-202-555-0121
Example Children's Hospital,I pediatric,47.69,-122.35,+1-202-555-0122
Sample Lake Medical Center,II,47.7,-122.09,+1-202-555-0123
Sample Valley Hospital,II,47.44,-122.21,+1-202-555-0124
"""


@asynccontextmanager
async def made_up_region() -> AsyncIterator[Callable[[Program], Program]]:
    """Yields what puts a stack into the region, and meanwhile plays the PSAPs that are out of order."""
    simulated_psap = ""

    async def refuse(_request: web.Request) -> web.Response:
        return web.Response(status=503)

    async def dispatch(request: web.Request) -> web.Response:
        """The default PSAP stands in for all others, so a call stays undelivered only if it fails that call too."""
        told = await request.json()
        place = told.get("location", {"latitude": 0, "longitude": 0})
        if shapely.Polygon(_NORTHSHORE).contains(shapely.Point(place["longitude"], place["latitude"])):
            return await refuse(request)
        async with session.post(simulated_psap, json=told) as response:
            return web.Response(status=response.status)

    def settle(program: Program) -> Program:
        nonlocal simulated_psap
        if not program.is_service:
            return program
        simulated_psap = program.environment["AACN_PSAP_URL"]
        return _settle(program, Path(folder), f"http://{address}")

    app = web.Application()
    app.add_routes([web.post("/northshore", refuse), web.post("/dispatch", dispatch)])
    with tempfile.TemporaryDirectory(prefix="aacn-demo-") as folder:
        async with aiohttp.ClientSession() as session, serve_http(app, Address("127.0.0.1", 0)) as address:
            yield settle


def _settle(program: Program, folder: Path, our_url: str) -> Program:
    given = program.environment
    working = [url for url in (given["AACN_PSAP_URL"], given["AACN_PSAP_VOICE_URL"]) if url != "none"]
    (directory := folder / "psaps.json").write_text(json.dumps(_directory(working, our_url)))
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


def _directory(working: list[str], our_url: str) -> dict[str, Any]:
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
        psap("Northshore 911", [f"{our_url}/northshore"], *_NORTHSHORE),
        # Where areas overlap the smaller wins. This one takes the simulator's scenarios, and their voice calls.
        psap("National Dispatch", working, (-130, 20), (-60, 20), (-60, 52), (-130, 52)),
        psap("Regional Dispatch", [f"{our_url}/dispatch"], default=True),
    ]
    return {"type": "FeatureCollection", "features": psaps}
