"""A full notification, and a G.711 decoder that owes nothing to the encoder."""

from aacn import v1

INCIDENT_ID = "7f3a9c0e5b1d4e28"


def notification(**changes):
    fields = {
        "incident_id": INCIDENT_ID,
        "revision": 1,
        "status": v1.STATUS_ACTIVE,
        "provider": v1.Provider(name="Example Roadside", callback="+1-202-555-0100"),
        "time": {"seconds": 1_772_384_640},
        "location": v1.Location(
            latitude=47.6062, longitude=-122.3321, accuracy_m=8, fix_time={"seconds": 1_772_384_638}
        ),
        "vehicle": v1.Vehicle(type=v1.VEHICLE_TYPE_CAR, make="Toyota", model="Camry", color="blue"),
        "trigger": v1.TRIGGER_AIRBAG,
        "severity": v1.SEVERITY_HIGH,
    }
    return v1.PsapNotification(**fields | changes)


# G.711's decoder output values: the first of each segment, and its step, scaled to 16 bits.
_MU_SEGMENTS = [(0, 8), (132, 16), (396, 32), (924, 64), (1980, 128), (4092, 256), (8316, 512), (16764, 1024)]
_A_SEGMENTS = [(8, 16), (264, 16), (528, 32), (1056, 64), (2112, 128), (4224, 256), (8448, 512), (16896, 1024)]


def _levels(segments, inverted_bits):
    magnitudes = [first + step * number for first, step in segments for number in range(16)]
    return [magnitudes[(code ^ inverted_bits) & 0x7F] * (1 if code & 0x80 else -1) for code in range(256)]


G711_LEVELS = {0: _levels(_MU_SEGMENTS, 0xFF), 8: _levels(_A_SEGMENTS, 0x55)}
"""By RTP payload type, the sample that each code stands for."""
