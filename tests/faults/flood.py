"""One device that sends new crashes as fast as the broker takes them: flood.py HOST PORT"""

import itertools
import sys
import threading

from paho.mqtt import client as paho

from aacn import v1

window = threading.Semaphore(20)
client = paho.Client(paho.CallbackAPIVersion.VERSION2)
client.on_publish = lambda *_: window.release()
client.connect(sys.argv[1], int(sys.argv[2]))
client.loop_start()
for number in itertools.islice(itertools.count(), 500_000):
    if not window.acquire(timeout=10):
        break
    call = v1.CrashReport(event_id=str(number), sequence=1, test=True, trigger=v1.TRIGGER_AIRBAG)
    client.publish("aacn/v1/vehicles/flood/crash", call.SerializeToString(), qos=1)
