"""Any number of vehicles on one MQTT connection."""

import json
import threading
from collections import defaultdict
from urllib.parse import urlsplit

from paho.mqtt import client as paho

from tests.e2e.rig.waiting import DEADLINE_S

VEHICLES = "aacn/v1/vehicles"


class Fleet:
    def __init__(self, mqtt_url):
        self.heard = defaultdict(list)
        """Payloads, by topic."""
        subscribed, broker = threading.Event(), urlsplit(mqtt_url)
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        client.on_connect = lambda *_: client.subscribe("aacn/v1/+/+/receipt/#", qos=1)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = lambda _client, _data, message: self.heard[message.topic].append(message.payload)
        client.connect(broker.hostname, broker.port)
        client.loop_start()
        assert subscribed.wait(DEADLINE_S)

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self, topic, payload):
        self._client.publish(topic, payload, qos=1)

    def send(self, crash, sequence=None):
        """Send its next message, or repeat an earlier one."""
        if sequence is None:
            crash.sequence = sequence = crash.sequence + 1
        self.publish(f"{VEHICLES}/{crash.vehicle_id}/{crash.kind}", crash.payload(sequence))

    def receipts(self, crash, state):
        parsed = map(json.loads, self.heard[f"{VEHICLES}/{crash.vehicle_id}/receipt/json"])
        return [receipt for receipt in parsed if receipt["state"] == f"RECEIPT_STATE_{state}"]

    def has_receipt(self, crash, state):
        """Whether its newest message has."""
        return any(receipt.get("sequence") == crash.sequence for receipt in self.receipts(crash, state))
