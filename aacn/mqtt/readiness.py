"""Whether a service that is attached to every broker can do its work."""

from collections.abc import Sequence

from aacn.errors import UnavailableError
from aacn.mqtt.client import MqttClient


async def ping_any(clients: Sequence[MqttClient]) -> None:
    """One broker is enough, since devices move to one that works."""
    causes = []
    for client in clients:
        try:
            return await client.ping()
        except UnavailableError as error:
            causes.append(str(error))
    raise UnavailableError("; ".join(causes))
