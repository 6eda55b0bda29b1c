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

    def packed(self) -> dict[str, Any]:
        """For a watcher under load: protobuf costs a fraction of its JSON."""
        return {"received_at": self.received_at, "notification": self.notification.SerializeToString().hex()}

    @classmethod
    def unpack(cls, document: dict[str, Any]) -> Self:
        return cls(v1.PsapNotification.FromString(bytes.fromhex(document["notification"])), document["received_at"])
