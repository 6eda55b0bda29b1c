import uuid
from datetime import UTC, datetime, timedelta

GENTLE = {
    "deltaV": {"resultantKmh": 8, "longitudinalKmh": -8, "lateralKmh": 0},
    "multiEvent": False,
    "rollover": False,
    "occupants": [{"seat": "SEAT_DRIVER", "belted": True}],
}


def from_now(**offset):
    return (datetime.now(UTC) + timedelta(**offset)).strftime("%Y-%m-%dT%H:%M:%SZ")


def crash_call(**changes):
    """A severe crash. Its model name is unique: by that a test knows it at the PSAP, which gets no event id."""
    mark = uuid.uuid4().hex[:12]
    call = {
        "eventId": mark,
        "sequence": 1,
        "test": True,
        "time": from_now(seconds=-30),
        "location": {"latitude": 47.6062, "longitude": -122.3321, "accuracyM": 8},
        "vehicle": {"type": "VEHICLE_TYPE_CAR", "make": "Toyota", "model": f"Camry {mark[::-1]}", "color": "blue"},
        "trigger": "TRIGGER_AIRBAG",
        "crash": {
            "deltaV": {"resultantKmh": 56, "longitudinalKmh": -55, "lateralKmh": 10},
            "multiEvent": False,
            "rollover": False,
            "occupants": [
                {"seat": "SEAT_DRIVER", "belted": True},
                {"seat": "SEAT_FRONT_PASSENGER", "belted": False, "age": 71},
            ],
        },
    }
    return {name: value for name, value in (call | changes).items() if value is not None}


def update(call, sequence, latitude):
    return call | {"sequence": sequence, "location": call["location"] | {"latitude": latitude}}
