"""What devices send in binary: a tracker's frames, and a CAN bus."""

import struct

from aacn_sim.samples.pulses import haversine_g
from vehicle_gateway.teltonika.framing import crc16

CRASH_AT_S = 1_772_384_645  # 2026-03-01T17:04:05Z
LATITUDE_E7, LONGITUDE_E7 = 476_062_000, -1_223_321_000

TRACKER_HZ = 100
_CODEC_8E, _AVL_CRASH, _AVL_TRACE, _FULL_TRACE_CALIBRATED = 0x8E, 247, 257, 5


def teltonika_hex() -> str:
    """One Codec 8E frame with one record: a second of a frontal crash's trace, in mG."""
    times_s = [step / TRACKER_HZ - 0.5 for step in range(TRACKER_HZ)]
    trace = b"".join(struct.pack(">3h", round(1000 * haversine_g(at_s, -13)), 0, 1000) for at_s in times_s)
    priority, altitude_m, heading, satellites, speed_kmh = 1, 20, 90, 9, 0
    record = struct.pack(">QB", CRASH_AT_S * 1000, priority)
    record += struct.pack(">iihHBH", LONGITUDE_E7, LATITUDE_E7, altitude_m, heading, satellites, speed_kmh)
    # The event and how many elements follow; one of one byte; none of two, four or eight; one of any length.
    record += struct.pack(">HH", _AVL_CRASH, 2) + struct.pack(">HHB6x", 1, _AVL_CRASH, _FULL_TRACE_CALIBRATED)
    record += struct.pack(">HHH", 1, _AVL_TRACE, len(trace)) + trace
    body = bytes([_CODEC_8E, 1]) + record + bytes([1])
    return (struct.pack(">II", 0, len(body)) + body + struct.pack(">I", crc16(body))).hex() + "\n"


def can_log() -> str:
    """As `candump -L` writes it, with the messages of written/car.dbc. The airbag fires after half a second."""
    lines = []
    for tenth in range(10):
        crashed = tenth >= 5
        frames = {
            0x310: bytes([0, 2]),
            0x311: struct.pack("<ii", LATITUDE_E7, LONGITUDE_E7),
            0x120: bytes([crashed, crashed, 140 if crashed else 255, 1]),
        }
        lines += [f"({CRASH_AT_S}.{tenth}00000) can0 {id_:03X}#{data.hex().upper()}\n" for id_, data in frames.items()]
    return "".join(lines)
