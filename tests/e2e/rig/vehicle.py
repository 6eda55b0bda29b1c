import json
import threading
import time
import uuid
from urllib.parse import urlsplit

from paho.mqtt import client as paho

from tests.e2e.rig.waiting import DEADLINE_S, eventually

RESEND_S = 1


class Vehicle:
    """A plain paho client. `receipts` has the JSON receipts, parsed, and `binary_receipts` the protobuf ones."""

    def __init__(self, mqtt_url):
        self.id = f"car-{uuid.uuid4().hex[:12]}"
        self.topic = f"aacn/v1/vehicles/{self.id}"
        self.receipts = []
        self.binary_receipts = []
        self.connect(mqtt_url)

    def connect(self, mqtt_url):
        subscribed = threading.Event()
        self._client = client = paho.Client(paho.CallbackAPIVersion.VERSION2, self.id)
        client.reconnect_delay_set(0.1, 0.5)
        client.on_connect = lambda *_: client.subscribe(f"{self.topic}/receipt/#", qos=1)
        client.on_subscribe = lambda *_: subscribed.set()
        client.on_message = self._on_message
        broker = urlsplit(mqtt_url)
        client.connect(broker.hostname, broker.port)
        client.loop_start()
        assert subscribed.wait(DEADLINE_S)

    def close(self):
        self._client.disconnect()
        self._client.loop_stop()

    def publish(self, payload, kind="crash/json"):
        self._client.publish(f"{self.topic}/{kind}", payload, qos=1)

    def send(self, *calls, kind="crash/json"):
        for call in calls:
            self.publish(json.dumps(call), kind)

    def receipts_of(self, call, state):
        wanted = {"eventId": call["eventId"], "sequence": call["sequence"], "state": f"RECEIPT_STATE_{state}"}
        return [receipt for receipt in self.receipts if wanted.items() <= receipt.items()]

    def wait_for(self, call, state, count=1):
        eventually(lambda: len(self.receipts_of(call, state)) >= count, f"{count} {state} for {call['eventId']}")
        return self.receipts_of(call, state)[count - 1]

    def store(self, *calls, kind="crash/json"):
        """Send each call once, and wait for STORED."""
        self.send(*calls, kind=kind)
        return [self.wait_for(call, "STORED") for call in calls]

    def resend_until_stored(self, calls):
        """Do as the contract asks of a vehicle. A call that has its receipt is never sent again."""
        resend_at = 0

        def all_stored():
            nonlocal resend_at
            missing = [call for call in calls if not self.receipts_of(call, "STORED")]
            if time.monotonic() > resend_at:
                self.send(*missing)
                resend_at = time.monotonic() + RESEND_S
            return not missing

        eventually(all_stored, "every call to be stored")

    def _on_message(self, _client, _data, message):
        if message.topic.endswith("/json"):
            self.receipts.append(json.loads(message.payload))
        else:
            self.binary_receipts.append(message.payload)
