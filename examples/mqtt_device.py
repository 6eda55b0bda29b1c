"""A whole device, with nothing but paho-mqtt: python examples/mqtt_device.py [PORT]"""

import json
import queue
import sys
import uuid
from datetime import UTC, datetime

from paho.mqtt import client as mqtt
from paho.mqtt.enums import CallbackAPIVersion

TOPIC = "aacn/v1/vehicles/example-car"
call = {
    "eventId": uuid.uuid4().hex,
    "sequence": 1,
    "test": True,
    "time": datetime.now(UTC).isoformat(),
    "location": {"latitude": 44.0521, "longitude": -123.0868, "accuracyM": 6},
    "vehicle": {"type": "VEHICLE_TYPE_UTILITY", "make": "Subaru", "model": "Forester", "color": "green"},
    "trigger": "TRIGGER_AIRBAG",
    "crash": {
        "deltaV": {"longitudinalKmh": -9, "lateralKmh": 40},
        "occupants": [{"seat": "SEAT_DRIVER", "belted": True}],
    },
}

receipts: queue.Queue[dict[str, str]] = queue.Queue()
client = mqtt.Client(CallbackAPIVersion.VERSION2)


def subscribe(*_: object) -> None:
    client.subscribe(f"{TOPIC}/receipt/json", qos=1)


def send(*_: object) -> None:
    client.publish(f"{TOPIC}/crash/json", json.dumps(call), qos=1)


client.on_connect, client.on_subscribe = subscribe, send
client.on_message = lambda _client, _data, message: receipts.put(json.loads(message.payload))
client.connect("127.0.0.1", int(sys.argv[1]) if sys.argv[1:] else 1883)
client.loop_start()

state = ""
while state != "RECEIPT_STATE_DELIVERED":
    try:
        receipt = receipts.get(timeout=2)
    except queue.Empty:
        # The broker's acknowledgement promises nothing. Only the receipt does.
        if not state:
            send()
        continue
    if receipt["state"] == "RECEIPT_STATE_REJECTED":
        sys.exit(receipt["reason"])
    if receipt["eventId"] == call["eventId"]:
        print(state := receipt["state"])
