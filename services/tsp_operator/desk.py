"""What operators can ask and do. The console and the gRPC API are two ways to it."""

import math
import time
from collections.abc import AsyncIterator, Sequence
from functools import partial

from aacn import v1
from aacn.calls.timestamps import unix_s
from aacn.errors import InputError, NotFoundError, UnavailableError
from aacn.rpc.bridge_client import BridgeClient
from aacn.store import Store
from tsp_operator import actions, annotations, notes
from tsp_operator.actions import Act, Deed
from tsp_operator.incidents import HISTORY, QUEUE
from tsp_operator.lifecycle import Lifecycle
from tsp_operator.search.catalogue import Catalogue
from tsp_operator.search.history import History
from tsp_operator.search.lines import Query
from tsp_operator.voice.history import is_only_a_line

MAX_PAGE = 1000
MAX_SEARCH_CHARACTERS = 200
# Small enough that the crash path, which shares the event loop, never waits long for a search.
_STRIDE = 250
_TALLY_STRIDE = 50


class Desk:
    def __init__(
        self, incidents: Store[v1.Incident], life: Lifecycle, bridge: BridgeClient, catalogue: Catalogue | None = None
    ) -> None:
        self._history = History(incidents, catalogue)
        self._incidents = incidents
        self._life = life
        self._bridge = bridge

    async def get(self, incident_id: str) -> v1.Incident:
        if (incident := await self._incidents.get(incident_id)) and not is_only_a_line(incident):
            return incident
        raise NotFoundError("there is no such incident")

    async def open_count(self) -> int:
        return await self._incidents.count(QUEUE)

    async def areas_around(self, latitude: float, longitude: float) -> Sequence[v1.AreaOutline]:
        """None while the bridge is down: the rest of the map is still of use."""
        try:
            return await self._bridge.list_areas(latitude, longitude)
        except UnavailableError:
            return []

    async def psap_for(self, place: v1.Location) -> str:
        annotations.check(v1.Annotations(location=place))
        return await self._bridge.find_psap(place.latitude, place.longitude)

    async def list(self, request: v1.ListIncidentsRequest) -> v1.ListIncidentsResponse:
        limit = request.limit or 100
        if limit > MAX_PAGE or len(request.text) > MAX_SEARCH_CHARACTERS:
            raise InputError(
                f"a page has up to {MAX_PAGE} incidents, and a search up to {MAX_SEARCH_CHARACTERS} characters"
            )
        if not request.open_only:
            return await self._search(request, limit)
        ids, response = [each for each, _ in await self._incidents.first(QUEUE, limit)], v1.ListIncidentsResponse()
        for start in range(0, len(ids), _STRIDE):
            response.incidents.extend((await self._incidents.get_many(ids[start : start + _STRIDE])).values())
        return response

    async def act(self, action: v1.Action, deed: Deed, *, seen_anything: bool = False) -> v1.Incident:
        change = partial(
            actions.perform, act=Act(action, self._life, time.time()), deed=deed, seen_anything=seen_anything
        )
        return (await self._incidents.update([(action.incident_id, change)]))[action.incident_id]

    async def write_down(self, action: v1.Action, entry: notes.Entry) -> v1.Incident:
        change = partial(notes.write, action=action, now=time.time(), entry=entry)
        return (await self._incidents.update([(action.incident_id, change)]))[action.incident_id]

    async def opened_between(self, since: float, until: float) -> AsyncIterator[Sequence[v1.Incident]]:
        """Newest first, a few at a time."""
        async for rows in self._incidents.descending(HISTORY, below=(until, ""), down_to=since, stride=_STRIDE):
            for start in range(0, len(rows), _TALLY_STRIDE):
                ids = [each for each, _ in rows[start : start + _TALLY_STRIDE]]
                yield [*(await self._incidents.get_many(ids)).values()]

    async def confirm_phoned(self, action: v1.Action, revision: int, psap_id: str = "") -> v1.Incident:
        """The call was made whatever others did meanwhile, so no version can refuse its record."""
        actions.check(action)
        await self._bridge.confirm_relay(action.incident_id, revision, psap_id)

        def phoned(incident: v1.Incident, _act: Act) -> str:
            names = {task.psap_id: task.name for task in incident.delivery.tasks if psap_id}
            return f"read revision {revision} to {names.get(psap_id) or psap_id or 'the PSAP'} by phone"

        return await self.act(action, phoned, seen_anything=True)

    async def _search(self, request: v1.ListIncidentsRequest, limit: int) -> v1.ListIncidentsResponse:
        since = unix_s(request.since) if request.HasField("since") else -math.inf
        until = unix_s(request.until) if request.HasField("until") else math.inf
        below = _cursor(request.page) if request.page else (until, "")
        found = await self._history.search(
            Query(request.text.casefold().split(), request.severity, below, since), limit
        )
        response = v1.ListIncidentsResponse(incidents=[incident for _, incident in found])
        if len(found) == limit:
            (opened_at, incident_id), _ = found[-1]
            response.next_page = f"{opened_at!r} {incident_id}"
        return response


def _cursor(page: str) -> tuple[float, str]:
    opened_at, _, incident_id = page.partition(" ")
    try:
        if math.isfinite(float(opened_at)):
            return float(opened_at), incident_id
    except ValueError:
        pass
    raise InputError("that is not a page of an earlier search")
