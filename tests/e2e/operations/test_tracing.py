"""Traces of the real stack, as an OTLP receiver that we did not write gets them."""

import asyncio
from contextlib import closing

import pytest

from aacn_cli.stack.ports import Ports
from tests.e2e.rig.calls import crash_call
from tests.e2e.rig.vehicle import Vehicle
from tests.e2e.rig.webhook import Webhook
from tests.waiting import eventually, running

oteltap = pytest.importorskip("oteltap")

PARENTS = {
    "take in": None,
    "score": "take in",
    "store incident": "take in",
    "notify the bridge": "take in",
    "store in the outbox": "notify the bridge",
    "deliver": "notify the bridge",
}


def facts(span):
    return {each.key: each.value.string_value or each.value.int_value for each in span.attributes}


async def test_a_call_is_one_trace_that_says_nothing_of_the_crash_and_waits_for_no_receiver(start_own_stack):
    spans, call, direct = [], crash_call(), crash_call(crash=None, severity="SEVERITY_HIGH")

    async def collect(receiver):
        async for span in receiver.stream_traces():
            spans.append(span)

    def trace_of(incident_id, count):
        ids = {each.trace_id for each in spans if facts(each).get("aacn.incident_id") == incident_id}
        found = [each for each in spans if each.trace_id in ids]
        delivered = any(facts(each).get("aacn.outcome") == "delivered" for each in found)
        return delivered and len({each.name for each in found}) == count and found

    with closing(Ports(free=True)) as ports:
        address = ports.reserve("OTLP")
        ports.hand_over()
    settings = oteltap.OtelTapHttpProtobufReceiverSettings(http_port=address.port, print_traces_as_ndjson=False)
    with closing(Webhook(status=503)) as psap:
        async with oteltap.OtelTapHttpProtobufReceiver(settings) as receiver, running(collect(receiver)):
            variables = {"AACN_OTLP_URL": f"http://{address}", "AACN_SCORE_WAIT_S": "60"}
            stack = await asyncio.to_thread(start_own_stack, "--psap", psap.url, **variables)
            with closing(Vehicle(stack.endpoints["mqtt"])) as vehicle:
                vehicle.store(call)
                await eventually(lambda: psap.has_refused(call))
                psap.status = 200
                vehicle.store(direct, kind="direct/json")
                incident_id, direct_id = (psap.wait_for(each)["incidentId"] for each in (call, direct))
            trace = await eventually(lambda: trace_of(incident_id, len(PARENTS)))
            direct_trace = await eventually(lambda: trace_of(direct_id, 3))
        with closing(Vehicle(stack.endpoints["mqtt"])) as later:
            later.store(unheard := crash_call())
            psap.wait_for(unheard)
        assert stack.stop() == 0

    names = {each.span_id: each.name for each in spans}
    assert len({each.trace_id for each in trace}) == 1
    assert {each.name: names.get(each.parent_span_id) for each in trace} == PARENTS
    assert {each.name for each in direct_trace} == {"take in", "store in the outbox", "deliver"}
    attempts = sorted((each for each in trace if each.name == "deliver"), key=lambda each: each.start_time_unix_nano)
    assert [(facts(each)["aacn.outcome"], each.status.code) for each in (attempts[0], attempts[-1])] == [
        ("retrying", attempts[0].status.STATUS_CODE_ERROR),
        ("delivered", attempts[0].status.STATUS_CODE_UNSET),
    ]
    assert {key for each in spans for key in facts(each)} == {"aacn.incident_id", "aacn.revision", "aacn.outcome"}
    assert not any(each.events or each.status.message or vehicle.id in str(each) for each in spans)
