"""A notification as the PSAP got it."""

from dataclasses import dataclass
from typing import Any, Self

from google.protobuf import json_format

from aacn import v1


@dataclass(frozen=True, slots=True)
class Arrival:
    notification: v1.PsapNotification
    received_at: float
    """Unix time, in seconds."""

    def to_json(self) -> dict[str, Any]:
        return {"received_at": self.received_at, "notification": json_format.MessageToDict(self.notification)}

    @classmethod
    def from_json(cls, document: dict[str, Any]) -> Self:
        return cls(json_format.ParseDict(document["notification"], v1.PsapNotification()), document["received_at"])
