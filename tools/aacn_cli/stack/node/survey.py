"""Asking Valkeys and Sentinels how they are. One that does not answer in time has said nothing."""

from typing import Any

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from aacn.errors import InputError
from aacn.runtime.address import Address
from aacn_cli.stack.node.configuration import NAME
from aacn_cli.stack.node.member import Member
from aacn_cli.stack.node.rule import Opinion, Peer

TIMEOUT_S = 0.5


class Server:
    def __init__(self, address: Address, password: str | None) -> None:
        self._address = address
        self._client = redis.Redis(
            address.host,
            address.port,
            password=password,
            socket_timeout=TIMEOUT_S,
            socket_connect_timeout=TIMEOUT_S,
            retry=Retry(NoBackoff(), 0),
            decode_responses=True,
            protocol=2,
        )

    def ask(self, *command: str | int) -> Any:
        """The reply, or None."""
        try:
            return self._client.execute_command(*command)  # type: ignore[no-untyped-call]
        except redis.AuthenticationError:
            raise InputError(f"{self._address} has another password: all three nodes need the same") from None
        except redis.RedisError:
            return None

    def info(self) -> dict[str, Any]:
        return self.ask("INFO", "replication", "persistence") or {}

    def watched(self) -> list[Opinion] | None:
        """A Sentinel's opinion, if it has one, or None if it is silent."""
        if (primaries := self.ask("SENTINEL", "MASTERS")) is None:
            return None
        found = (dict(zip(each[::2], each[1::2], strict=True)) for each in primaries)
        return [
            Opinion(Address(each["ip"], int(each["port"])), int(each["config-epoch"]))
            for each in found
            # While it leads a fail-over, it gives the new epoch with the old address.
            if each["name"] == NAME and each.get("failover-state") not in ("reconf_slaves", "update_config")
        ] or (None if primaries else [])

    def close(self) -> None:
        self._client.close()


def look_at(member: Member, password: str | None) -> Peer:
    sentinel, valkey = Server(member.sentinel, password), Server(member.valkey, password)
    try:
        watched, info = sentinel.watched(), valkey.info()
    finally:
        sentinel.close()
        valkey.close()
    return Peer(
        member.valkey,
        opinion=watched[0] if watched else None,
        blank=watched == [],
        leading=info.get("role") == "master",
        promotable=info.get("slave_priority", 0) > 0,
    )
