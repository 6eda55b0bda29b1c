"""The console's routes for places and maps. Places are asked for by incident, which keeps positions out of URLs."""

import asyncio
import math
from contextlib import suppress
from dataclasses import asdict
from typing import Any

import aiohttp
import structlog
from aiohttp import web

from aacn.errors import InputError, NotFoundError
from aacn.runtime.settings import Settings
from tsp_operator.console import views
from tsp_operator.desk import Desk
from tsp_operator.places import outlines
from tsp_operator.places.gazetteer import Gazetteer, load_gazetteer
from tsp_operator.places.geocoder import Geocoder
from tsp_operator.places.naming import Position, name_place
from tsp_operator.places.street_map import check_street_map

logger = structlog.get_logger()

MAX_INCIDENTS = 50
TOWNS_A_MAP = 150
MAX_SPAN_DEG = 60


class PlaceRoutes:
    def __init__(self, desk: Desk, session: aiohttp.ClientSession, settings: Settings) -> None:
        self._desk = desk
        url = settings.geocoder_url
        self._geocoder = Geocoder(session, url, settings.geocoder_api) if url else None
        self._street_map = check_street_map(settings.map_file) if settings.map_file else None
        self._credit = settings.tile_credit
        self._loading: asyncio.Task[Gazetteer] | None = None

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/places", self._places),
            web.get("/api/incidents/{id}/address", self._address),
            web.get("/api/map/towns", self._towns),
            web.get("/api/map/outlines/{sheet}", self._outlines),
            web.get("/api/map/streets.pmtiles", self._streets),
        ]

    def offer(self) -> dict[str, Any]:
        """What a page may ask for. It will soon want names, so the towns are loaded from now on."""
        self._load()
        file = self._street_map
        streets = file and {"vector": file.is_vector, "zooms": [file.min_zoom, file.max_zoom], "credit": self._credit}
        return {"geocoder": self._geocoder is not None, "streets": streets}

    def _load(self) -> asyncio.Task[Gazetteer]:
        if self._loading is None:
            self._loading = asyncio.create_task(load_gazetteer())
            self._loading.add_done_callback(self._loaded)
        return self._loading

    def _loaded(self, loading: asyncio.Task[Gazetteer]) -> None:
        if not loading.cancelled() and (error := loading.exception()):
            logger.error("gazetteer_unreadable", cause=str(error))
            self._loading = None

    async def _gazetteer(self) -> Gazetteer:
        return await asyncio.shield(self._load())

    async def _position(self, incident_id: str) -> Position | None:
        position = views.row(await self._desk.get(incident_id))["position"]
        return (position[0], position[1]) if position else None

    async def _places(self, request: web.Request) -> web.Response:
        ids = request.query.getall("id", [])
        if len(ids) > MAX_INCIDENTS:
            raise InputError(f"ask for at most {MAX_INCIDENTS} places at a time")
        gazetteer, found = await self._gazetteer(), []
        for incident_id in ids:
            with suppress(NotFoundError):
                if position := await self._position(incident_id):
                    place = name_place(gazetteer, position, offshore=outlines.is_offshore(*position))
                    found.append({"id": incident_id, "position": position} | asdict(place))
        return web.json_response({"places": found})

    async def _address(self, request: web.Request) -> web.Response:
        if self._geocoder is None:
            raise NotFoundError("no geocoder is set")
        position = await self._position(request.match_info["id"])
        address = position and await self._geocoder.address(position)
        return web.json_response({"position": position, "address": address and asdict(address)})

    async def _towns(self, request: web.Request) -> web.Response:
        try:
            south, west, north, east = map(float, request.query.get("box", "").split(","))
        except ValueError:
            south = west = north = east = math.nan
        if not (
            0 <= north - south <= MAX_SPAN_DEG and 0 <= east - west <= MAX_SPAN_DEG and abs(south) + abs(west) < 1e4
        ):
            raise InputError(f"box is south,west,north,east, and spans at most {MAX_SPAN_DEG} degrees")
        towns = (await self._gazetteer()).largest(south, west, north, east, TOWNS_A_MAP)
        return web.json_response({"towns": [[town.name, town.latitude, town.longitude] for town in towns]})

    async def _outlines(self, request: web.Request) -> web.Response:
        return web.Response(body=outlines.sheet(request.match_info["sheet"]), content_type="application/json")

    async def _streets(self, request: web.Request) -> web.StreamResponse:
        if self._street_map is None:
            raise NotFoundError("no map file is set")
        if "Range" not in request.headers:
            raise InputError("the map file is read by ranges, since it may be of many gigabytes")
        return web.FileResponse(self._street_map.path, headers={"Content-Type": "application/octet-stream"})
