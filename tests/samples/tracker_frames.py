"""What a Teltonika tracker sends, built apart from the decoder."""

import json
import math
import struct

IMEI = "356307042441013"
GREETING = b"\x00\x0f" + IMEI.encode()
NOW_MS = 1_790_000_000_000
RATE_HZ = 400


def crc(body):
    value = 0
    for bit in (byte >> place & 1 for byte in body for place in range(8)):
        value = value >> 1 ^ (0xA001 if (value ^ bit) & 1 else 0)
    return value


def envelope(body):
    return struct.pack(">II", 0, len(body)) + body + struct.pack(">I", crc(body))


def frame(*records):
    return envelope(bytes([0x8E, len(records)]) + b"".join(records) + bytes([len(records)]))


def record(time_ms=NOW_MS, code=None, samples=None, satellites=9, north_e7=476_000_000):
    """In Codec 8E, by default at 47.6 N, 122.3 W."""
    fixed = struct.pack(">QBiihHBH", time_ms, 1, -1_223_000_000, north_e7, 20, 90, satellites, 0)
    element = (239, 1) if code is None else (247, code)
    trace = b"\0\0" if samples is None else struct.pack(">HHH", 1, 257, len(samples)) + samples
    return fixed + struct.pack(">HHHHB6x", element[0], 1 + (samples is not None), 1, *element) + trace


def pulse(delta_v_kmh, duration_s=0.2, axis=0, upright=2, range_g=16):
    """Two seconds of samples, with a half sine after the first."""
    peak_g = delta_v_kmh / 3.6 * math.pi / (2 * duration_s) / 9.80665
    samples = b""
    for index in range(2 * RATE_HZ):
        phase = (index / RATE_HZ - 1) / duration_s
        g = [float(each == upright) for each in range(3)]
        g[axis] += peak_g * math.sin(math.pi * phase) if 0 < phase < 1 else 0
        samples += struct.pack(">hhh", *(round(1000 * max(-range_g, min(range_g, each))) for each in g))
    return samples


def trace_records(samples, time_ms=NOW_MS, code=5, each=40):
    step = 6 * each
    return [
        record(time_ms - 1000 + at // 6 * 1000 // RATE_HZ, code, samples[at : at + step])
        for at in range(0, len(samples), step)
    ]


def json_record(**fields):
    reported = {"ts": NOW_MS, "pr": 1, "latlng": "47.600000,-122.300000", "sat": 9, "evt": 247} | fields
    return json.dumps({"state": {"reported": {key: value for key, value in reported.items() if value is not None}}})


def alarm(time_ms=NOW_MS, event_id=236, value=1):
    return record(time_ms)[:24] + struct.pack(">HHHHB8x", event_id, 1, 1, 236, value)


def without_fix(record):
    return record[:9] + bytes(15) + record[24:]
