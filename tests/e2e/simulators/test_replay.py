import asyncio
import json
import socket
import sys
from pathlib import Path
from subprocess import PIPE, CompletedProcess

import pytest

from aacn import v1
from aacn_cli.stack import throwaway_stack
from aacn_sim.replay import WINDOW
from tests.scripted_gateway import receipt, scripted_gateway

TABLE = """\
vehicle,vehicle_type,delta_v_kmh,direction,multi_event,rollover,seat,belted,age,sex,ejected
fleet/7+#,car,60,left,0,0,driver,1,40,male,0
fleet/7+#,car,60,left,0,0,front_passenger,0,71,female,0
mild,van,10,rear,0,0,driver,1,30,female,0
rolled,pickup,,,0,1,driver,1,25,male,0
ejected,car,12,rear,0,0,driver,0,19,male,1
"""


@pytest.fixture
def table(tmp_path):
    path = tmp_path / "cases.csv"
    path.write_text(TABLE)
    return path


async def replay(*arguments):
    command = [Path(sys.executable).with_name("aacn"), "replay", *arguments]
    process = await asyncio.create_subprocess_exec(*command, stdout=PIPE, stderr=PIPE)
    stdout, stderr = await process.communicate()
    return CompletedProcess(command, process.returncode, stdout.decode(), stderr.decode())


def outcome(result):
    assert result.stdout, result.stderr
    return result.returncode, json.loads(result.stdout)


def delivered(report, severity=v1.SEVERITY_LOW):
    return receipt(report, v1.RECEIPT_STATE_DELIVERED, severity=severity)


async def test_every_vehicle_of_a_table_reaches_the_psap(table):
    assert outcome(await replay(table, "--json")) == (0, {"sent": 4, "delivered": 4, "lost": 0, "high": 2})


async def test_a_running_stack_takes_the_same_table_twice_and_scores_ejection_only_on_request(table):
    async with throwaway_stack() as stack:
        sensed = await replay(table, "--mqtt", stack.endpoints.mqtt, "--json")
        everything = await replay(table, "--mqtt", stack.endpoints.mqtt, "--json", "--all-inputs")
    assert outcome(sensed) == (0, {"sent": 4, "delivered": 4, "lost": 0, "high": 2})
    assert outcome(everything) == (0, {"sent": 4, "delivered": 4, "lost": 0, "high": 3})


async def test_only_test_calls_go_out_and_they_hold_no_age_sex_or_ejection(table):
    async with scripted_gateway(lambda report, copy: [delivered(report)]) as gateway:
        result = await replay(table, "--mqtt", gateway.url)
    assert result.stdout.split()[:2] == ["sent", "4"]
    assert all(report.test for report in gateway.heard)
    occupants = [occupant for report in gateway.heard for occupant in report.crash.occupants]
    assert {field.name for occupant in occupants for field, _ in occupant.ListFields()} == {"seat", "belted"}


async def test_a_tables_delta_v_goes_out_as_an_investigators_unless_it_says_otherwise(table):
    table.write_text("delta_v_kmh,delta_v_source\n30,\n40,recorder\n")
    async with scripted_gateway(lambda report, copy: [delivered(report)]) as gateway:
        await replay(table, "--mqtt", gateway.url)
    sources = {report.crash.delta_v.resultant_kmh: report.crash.delta_v.source for report in gateway.heard}
    assert sources == {30: v1.DELTA_V_SOURCE_INVESTIGATOR, 40: v1.DELTA_V_SOURCE_RECORDER}


async def test_a_late_score_counts_in_whichever_order_the_receipts_come(table):
    def answer(report, copy):
        receipts = [delivered(report, v1.SEVERITY_UNKNOWN), delivered(report, v1.SEVERITY_HIGH)]
        return reversed(receipts) if report.crash.rollover else receipts

    async with scripted_gateway(answer) as gateway:
        result = await replay(table, "--mqtt", gateway.url, "--json")
    assert outcome(result) == (0, {"sent": 4, "delivered": 4, "lost": 0, "high": 4})


async def test_each_lost_call_is_counted_and_named(table):
    def answer(report, copy):
        if report.crash.rollover:
            return [receipt(report, v1.RECEIPT_STATE_STORED)]
        if report.vehicle.type == v1.VEHICLE_TYPE_VAN:
            return [v1.Receipt(state=v1.RECEIPT_STATE_REJECTED, reason="no vans")]
        return [delivered(report)]

    async with scripted_gateway(answer) as gateway:
        result = await replay(table, "--mqtt", gateway.url, "--timeout", "2", "--json")
    assert outcome(result) == (1, {"sent": 4, "delivered": 2, "lost": 2, "high": 0})
    assert "vehicle 'rolled': stored, but not delivered" in result.stderr
    assert "vehicle 'mild': rejected, 'no vans'" in result.stderr


async def test_a_stack_that_does_not_answer_gets_one_window_of_calls_and_no_more(table):
    table.write_text("delta_v_kmh\n" + "30\n" * (WINDOW + 5))
    async with scripted_gateway(lambda report, copy: []) as gateway:
        result = await replay(table, "--mqtt", gateway.url, "--timeout", "0.5", "--json")
    assert outcome(result) == (1, {"sent": WINDOW, "delivered": 0, "lost": WINDOW, "high": 0})
    assert "5 more were not sent" in result.stderr
    assert "Is vehicle_gateway running" in result.stderr


async def test_an_unreachable_broker_is_named(table):
    with socket.socket() as not_listening:
        not_listening.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{not_listening.getsockname()[1]}"
        result = await replay(table, "--mqtt", f"mqtt://{address}")
    assert result.returncode == 1
    assert result.stderr.startswith(f"aacn: cannot reach the MQTT broker at {address}: ")


async def test_the_nhtsa_cohort_arrives_whole(shared_data):
    result = await replay(shared_data / "crashes" / "nhtsa_cohort.csv", "--json")
    assert outcome(result) == (0, {"sent": 9341, "delivered": 9341, "lost": 0, "high": 4631})
