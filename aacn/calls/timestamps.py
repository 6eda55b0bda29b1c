"""Between Unix seconds, which the logic computes with, and protobuf timestamps."""

from google.protobuf.timestamp_pb2 import Timestamp


def stamp(unix_s: float) -> Timestamp:
    whole, micros = divmod(round(unix_s * 1e6), 1_000_000)
    return Timestamp(seconds=whole, nanos=micros * 1000)


def unix_s(timestamp: Timestamp) -> float:
    return timestamp.seconds + timestamp.nanos / 1e9
