"""Where a log on Kafka is: kafka://HOST:PORT[,HOST:PORT][/PREFIX]."""

import re
from dataclasses import dataclass
from typing import Self

from aacn.runtime.address import Address

SCHEME = "kafka://"
_FORM = (
    "must look like kafka://HOST:PORT[,HOST:PORT][/PREFIX], "
    "with no user or password, and a prefix of at most 100 letters, digits, '.', '_' or '-'"
)


@dataclass(frozen=True)
class KafkaUrl:
    brokers: tuple[Address, ...]
    prefix: str

    @classmethod
    def parse(cls, url: str) -> Self:
        match = re.fullmatch(rf"{SCHEME}([\w.:,\[\]-]+)(?:/([\w.-]{{0,100}}))?", url, re.ASCII)
        if not match:
            raise ValueError(_FORM)
        try:
            brokers = tuple(map(Address.parse, match[1].split(",")))
        except ValueError:
            raise ValueError(_FORM) from None
        if any(broker.port == 0 for broker in brokers):
            raise ValueError(_FORM)
        return cls(brokers, match[2] or "")

    def topic(self, topic: str) -> str:
        return f"{self.prefix}.{topic}" if self.prefix else str(topic)

    def group(self, topic: str, service: str) -> str:
        """A group for each topic, so that a slow stage's rebalance holds up no other stage of the service."""
        return f"{self.topic(topic)}.{service}"
