"""Reading incidents and acting on them."""

import json
import math
from collections.abc import Sequence
from functools import partial
from typing import Any, TypeVar

from aiohttp import web
from google.protobuf import json_format
from google.protobuf.message import Message

from aacn import v1
from aacn.calls.geography import distance_km
from aacn.calls.timestamps import stamp, unix_s
from aacn.errors import InputError
from tsp_operator import actions, notes
from tsp_operator.console import export, views
from tsp_operator.console.guard import USER
from tsp_operator.console.signing_in import json_object
from tsp_operator.desk import MAX_PAGE, Desk
from tsp_operator.surroundings import NEARBY_KM, NEARBY_S, TraumaCentre, nearest

M = TypeVar("M", bound=Message)

_PLAIN_DEEDS = {
    "claim": actions.claim,
    "forward": actions.forward,
    "close": actions.close,
    "lower": actions.confirm_low,
}
_EXPORT_PAGE = 100


class IncidentRoutes:
    def __init__(self, desk: Desk, centres: Sequence[TraumaCentre]) -> None:
        self._desk = desk
        self._centres = centres

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/history", self._history),
            web.get("/api/history.csv", self._export),
            web.get("/api/incidents/{id}", self._detail),
            web.get("/api/incidents/{id}/surroundings", self._surroundings),
            # A POST keeps the position out of a proxy's log.
            web.post("/api/psap-for", self._psap_for),
            web.post(
                "/api/incidents/{id}/{deed:claim|annotate|lower|forward|phoned|cancel|close|note|reference}", self._act
            ),
        ]

    async def _history(self, request: web.Request) -> web.Response:
        found = await self._desk.list(_search(request))
        return web.json_response({"rows": list(map(views.row, found.incidents)), "nextPage": found.next_page})

    async def _export(self, request: web.Request) -> web.StreamResponse:
        search = _search(request)
        search.limit = _EXPORT_PAGE
        found = await self._desk.list(search)
        response = web.StreamResponse(
            headers={
                "Content-Type": "text/csv; charset=utf-8",
                "Content-Disposition": 'attachment; filename="incidents.csv"',
            }
        )
        await response.prepare(request)
        await response.write(export.HEADER + export.csv_rows(found.incidents))
        while found.next_page:
            search.page = found.next_page
            found = await self._desk.list(search)
            await response.write(export.csv_rows(found.incidents))
        return response

    async def _detail(self, request: web.Request) -> web.Response:
        return web.json_response(views.detail(await self._desk.get(request.match_info["id"])))

    async def _surroundings(self, request: web.Request) -> web.Response:
        incident = await self._desk.get(request.match_info["id"])
        here, opened_at = views.row(incident), unix_s(incident.opened_at)
        if not here["position"]:
            return web.json_response({"centres": [], "nearby": [], "areas": [], "hasCentres": bool(self._centres)})
        around = v1.ListIncidentsRequest(
            since=stamp(opened_at - NEARBY_S), until=stamp(opened_at + NEARBY_S), limit=MAX_PAGE
        )
        nearby = []
        for other in (await self._desk.list(around)).incidents:
            place = other.notification.location
            km = distance_km(here["position"], (place.latitude, place.longitude)) if place.ByteSize() else math.inf
            if (
                km <= NEARBY_KM
                and other.notification.incident_id != here["id"]
                and other.notification.test == here["test"]
            ):
                nearby.append(views.row(other) | {"km": km})
        return web.json_response(
            {
                "centres": [vars(centre) | {"km": km} for centre, km in nearest(self._centres, here["position"])],
                "hasCentres": bool(self._centres),
                "nearby": sorted(nearby, key=lambda each: each["km"])[:20],
                "areas": [
                    {"name": each.name, "geometry": json.loads(each.geojson)}
                    for each in await self._desk.areas_around(*here["position"])
                ],
            }
        )

    async def _psap_for(self, request: web.Request) -> web.Response:
        place = _parsed(await json_object(request), v1.Location())
        return web.json_response({"name": await self._desk.psap_for(place)})

    async def _act(self, request: web.Request) -> web.Response:
        given, deed = await json_object(request), request.match_info["deed"]
        action = _parsed({"version": given.get("version"), "note": given.get("note")}, v1.Action())
        action.incident_id, action.operator = request.match_info["id"], request[USER].name
        if deed == "phoned":
            told = _parsed({name: given.get(name) for name in ("revision", "psapId")}, v1.ConfirmPhonedRequest())
            incident = await self._desk.confirm_phoned(action, told.revision, told.psap_id)
        elif deed == "cancel":
            seen = _parsed({name: given.get(name) for name in ("severity", "trigger", "revision")}, v1.CancelRequest())
            incident = await self._desk.act(action, partial(actions.cancel, seen=seen))
        elif deed == "annotate":
            entered = _parsed(given.get("annotations", {}), v1.Annotations())
            incident = await self._desk.act(action, partial(actions.annotate, notes=entered))
        elif deed == "note":
            text = _parsed({"text": given.get("text")}, v1.AddNoteRequest()).text
            incident = await self._desk.write_down(action, partial(notes.add_note, text=text))
        elif deed == "reference":
            asked = _parsed({name: given.get(name) for name in ("reference", "replaces")}, v1.SetPsapReferenceRequest())
            incident = await self._desk.write_down(action, partial(notes.set_reference, asked=asked))
        else:
            incident = await self._desk.act(action, _PLAIN_DEEDS[deed])
        return web.json_response(views.detail(incident))


def _search(request: web.Request) -> v1.ListIncidentsRequest:
    given = {
        name: request.query[name] for name in ("text", "since", "until", "severity", "page") if request.query.get(name)
    }
    return _parsed(given, v1.ListIncidentsRequest())


def _parsed(document: Any, message: M) -> M:
    try:
        return json_format.ParseDict(document, message)
    except (json_format.ParseError, TypeError) as error:
        raise InputError(str(error)[:300]) from None
