"""The operator's gRPC service, on a real store."""

import time
from functools import partial

import grpc
import pytest

from aacn import v1
from aacn.calls.timestamps import stamp
from aacn.rpc import open_channel
from aacn.runtime.address import Address
from aacn.v1.operator_pb2_grpc import OperatorServiceStub
from tests.waiting import running
from tsp_operator.api import serve_api
from tsp_operator.desk import Desk
from tsp_operator.feed import Feed
from tsp_operator.incidents import HISTORY, QUEUE, incident_store
from tsp_operator.lifecycle import Lifecycle
from tsp_operator.voice.recorder import Recorder

LIFE = Lifecycle(v1.Provider(name="TSP"), score_wait_s=2)
TOKEN = [("authorization", "Bearer sesame")]


@pytest.fixture
def incidents(redis):
    return incident_store(redis, 3600)


@pytest.fixture
async def api(incidents):
    feed = Feed(incidents)
    serving = serve_api(Address("127.0.0.1", 0), Desk(incidents, LIFE, bridge=None), feed, None, "sesame")
    async with running(feed.run()), serving as address, open_channel(address) as channel:
        yield OperatorServiceStub(channel)


async def crash(incidents, *ids, at=100, make="Ford", severity=v1.SEVERITY_LOW):
    def scored(each):
        reported = v1.ReportedCrash(incident_id=each, received_at=stamp(at), report={"vehicle": {"make": make}})
        return v1.ScoredCrash(reported=reported, score={"severity": severity})

    await incidents.update((each, partial(LIFE.on_score, scored=scored(each))) for each in ids)


def ids_of(response):
    return [incident.notification.incident_id for incident in response.incidents]


async def test_a_line_that_is_heard_of_before_its_report_is_no_incident_until_that_comes(api, incidents):
    await Recorder(incidents).steps([v1.VoiceStep(incident_id="a", time=stamp(99), what="The vehicle dialled in")])
    get = partial(api.GetIncident, v1.GetIncidentRequest(incident_id="a"), metadata=TOKEN)
    assert await code_of(get()) == grpc.StatusCode.NOT_FOUND
    assert [await incidents.count(each) for each in ("queue", "history", "changed", "undelivered", "due")] == [0] * 5
    await crash(incidents, "a")
    assert [each.what for each in (await get()).incident.voice.steps] == ["The vehicle dialled in"]
    assert await incidents.count("queue") == 1


async def code_of(call):
    with pytest.raises(grpc.aio.AioRpcError) as error:
        await call
    return error.value.code()


@pytest.mark.parametrize("metadata", [[], [("authorization", "Bearer guess")]])
@pytest.mark.parametrize(
    "method", list(v1.operator_pb2.DESCRIPTOR.services_by_name["OperatorService"].methods), ids=lambda each: each.name
)
async def test_no_method_answers_without_the_token(api, method, metadata):
    call = getattr(api, method.name)(getattr(v1, method.input_type.name)(), metadata=metadata)
    assert await code_of(call.read() if method.server_streaming else call) == grpc.StatusCode.UNAUTHENTICATED


async def test_actions_are_audited_and_a_stale_one_is_refused(api, incidents):
    await crash(incidents, "a")
    action = v1.Action(incident_id="a", operator="dispatch-bot", note="rang twice")
    done = await api.Annotate(v1.AnnotateRequest(action=action, annotations={"no_answer": True}), metadata=TOKEN)
    assert (done.incident.notification.severity, done.incident.audit[0].note) == (v1.SEVERITY_HIGH, "rang twice")
    assert (
        await code_of(api.Cancel(v1.CancelRequest(action=action), metadata=TOKEN))
        == grpc.StatusCode.FAILED_PRECONDITION
    )
    assert (
        await code_of(api.GetIncident(v1.GetIncidentRequest(incident_id="b"), metadata=TOKEN))
        == grpc.StatusCode.NOT_FOUND
    )
    assert (await api.GetIncident(v1.GetIncidentRequest(incident_id="a"), metadata=TOKEN)).incident == done.incident


async def test_a_watcher_sees_a_new_incident(api, incidents):
    watch = api.WatchIncidents(v1.WatchIncidentsRequest(), metadata=TOKEN, timeout=30)
    assert not (await watch.read()).incidents
    await crash(incidents, "a")
    assert ids_of(await watch.read()) == ["a"]
    watch.cancel()


async def test_the_history_pages_through_ties_and_finds_by_word_time_and_severity(api, incidents):
    tied = [f"tie{number:03}" for number in range(600)]
    await crash(incidents, *tied)
    await crash(incidents, "old", at=50, make="Citroën", severity=v1.SEVERITY_HIGH)

    async def listed(**request):
        return await api.ListIncidents(v1.ListIncidentsRequest(**request), metadata=TOKEN)

    seen, page = [], await listed(limit=280)
    while page.incidents:
        seen += ids_of(page)
        page = await listed(limit=280, page=page.next_page) if page.next_page else v1.ListIncidentsResponse()
    assert seen == [*reversed(tied), "old"]
    for request in (
        {"text": "CITROËN"},
        {"until": stamp(100)},
        {"severity": v1.SEVERITY_HIGH},
        {"open_only": True, "limit": 1},
    ):
        assert ids_of(await listed(**request)) == ["old"]


async def test_expired_incidents_leave_the_listings(redis, incidents):
    await crash(incidents, "gone", "kept")
    await redis.delete("tsp_operator:record:gone")
    await incidents.forget_expired(HISTORY, below=time.time())
    assert [await incidents.count(listing) for listing in (HISTORY, QUEUE)] == [1, 1]


async def test_notes_and_the_psaps_reference_are_searched_and_make_no_action_stale(api, incidents):
    await crash(incidents, "a", "b")
    action = v1.Action(incident_id="a", operator="dispatch-bot")
    await api.AddNote(v1.AddNoteRequest(action=action, text="A dog is loose"), metadata=TOKEN)
    await api.SetPsapReference(v1.SetPsapReferenceRequest(action=action, reference="F26-0117"), metadata=TOKEN)
    for text in ("DOG", "f26-0117", "F260117"):
        assert ids_of(await api.ListIncidents(v1.ListIncidentsRequest(text=text), metadata=TOKEN)) == ["a"]
    incident = (await api.Claim(v1.ClaimRequest(action=action), metadata=TOKEN)).incident
    assert (incident.notes[0].who, incident.psap_reference, incident.version) == ("dispatch-bot", "F26-0117", 1)
    nowhere = v1.AddNoteRequest(action={"incident_id": "c", "operator": "dispatch-bot"}, text="Hello?")
    assert await code_of(api.AddNote(nowhere, metadata=TOKEN)) == grpc.StatusCode.NOT_FOUND
