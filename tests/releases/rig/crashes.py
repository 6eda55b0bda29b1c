"""One crash of one vehicle, as each kind of device tells it."""

import itertools
import json
import time
import uuid

from tests.e2e.rig.calls import crash_call
from tests.samples.msd import pack_msd
from tests.samples.tracker_frames import json_record, pulse

PROVIDER, DIRECT, ECALL, TRACKER = "crash/json", "direct/json", "msd/json", "teltonika/json"
MAS_PER_DEGREE = 3_600_000

_numbers = itertools.count()


class Crash:
    """The PSAP knows it by its longitude, which every device can send, and each update by its latitude."""

    def __init__(self, kind=PROVIDER, **changes):
        self.kind = kind
        self.vehicle_id = f"car-{uuid.uuid4().hex[:12]}"
        self.longitude = round(-125 + next(_numbers) / 100, 2)
        self.call = crash_call(**{"test": None, "severity": "SEVERITY_HIGH" if kind == DIRECT else None} | changes)
        self.sequence = 0
        """The highest that was sent."""
        self._unix_s = int(time.time())

    def __repr__(self):
        return f"{self.vehicle_id} on {self.kind}"

    def latitude(self, sequence):
        return round(40 + sequence / 100, 2)

    def payload(self, sequence):
        """The same bytes every time."""
        latitude = self.latitude(sequence)
        if self.kind == ECALL:
            north, east = (round(degrees * MAS_PER_DEGREE) for degrees in (latitude, self.longitude))
            return pack_msd(timestamp=self._unix_s, message_id=sequence, latitude=north, longitude=east)
        if self.kind == TRACKER:
            # The alarm, and then its trace.
            elements = {"247": 1} if sequence == 1 else {"247": 5, "257": pulse(70).hex()}
            return json_record(ts=self._unix_s * 1000 + sequence, latlng=f"{latitude},{self.longitude}", **elements)
        location = {"latitude": latitude, "longitude": self.longitude}
        return json.dumps(self.call | {"sequence": sequence, "location": location})
