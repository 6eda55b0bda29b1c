"""The MQTT topics and encodings that vehicles and the gateway share."""

from dataclasses import dataclass
from typing import Self

from google.protobuf import json_format
from google.protobuf.message import Message

MAX_MESSAGE_BYTES = 64 * 1024
PREFIX = "aacn/v1/vehicles/"
BROKER_DROPS_TOPIC = "$SYS/broker/publish/messages/dropped"


@dataclass(frozen=True)
class VehicleTopic:
    """aacn/v1/vehicles/{vehicle_id}/{kind}, with /json at the end for proto3 JSON."""

    vehicle_id: str
    kind: str
    json: bool = False

    def __str__(self) -> str:
        return f"{PREFIX}{self.vehicle_id}/{self.kind}{'/json' if self.json else ''}"

    @classmethod
    def parse(cls, topic: str) -> Self:
        vehicle_id, kind, *rest = topic.removeprefix(PREFIX).split("/")
        return cls(vehicle_id, kind, json=rest == ["json"])


def encode(message: Message, *, json: bool) -> bytes:
    return json_format.MessageToJson(message, indent=None).encode() if json else message.SerializeToString()
