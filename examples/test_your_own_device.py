"""Tests of a device's code: pytest examples/test_your_own_device.py

Add --aacn-attach=.aacn to use a running `aacn up`, or --aacn-attach=compose for the stack of `make up`.
"""

import json
import uuid
from urllib.parse import urlsplit

from paho.mqtt import publish

from aacn import v1


def report_a_rollover(device):
    """This stands for your own code. A real device also resends until it has its receipt: see mqtt_device.py."""
    call = {"eventId": uuid.uuid4().hex, "sequence": 1, "test": True, "crash": {"rollover": True}}
    broker, tls = urlsplit(device.mqtt_url), device.tls and device.tls.context()
    topic = f"{device.topic}/crash/json"
    publish.single(topic, json.dumps(call), qos=1, hostname=broker.hostname, port=broker.port, tls=tls)


def test_my_rollover_reaches_the_psap_as_high(aacn_device):
    report_a_rollover(aacn_device)
    assert aacn_device.wait_for_psap().severity == v1.SEVERITY_HIGH


def test_a_call_outlasts_an_outage_of_the_psap(aacn_device, aacn_psap):
    aacn_psap.behave("unavailable")
    report_a_rollover(aacn_device)
    aacn_device.wait_for_incident(lambda incident: incident.delivery.state == v1.DELIVERY_STATE_RETRYING)
    assert aacn_device.received == []

    aacn_psap.behave("normal")
    assert aacn_device.wait_for_psap().status == v1.STATUS_ACTIVE


def test_the_psap_hears_of_a_false_alarm(aacn_device, aacn_operator):
    first = aacn_device.crash({"trigger": "TRIGGER_MANUAL"})
    aacn_operator.cancel(first, "The driver pressed it by mistake")
    last = aacn_device.wait_for_psap()
    assert (last.incident_id, last.status) == (first.incident_id, v1.STATUS_CANCELLED)
