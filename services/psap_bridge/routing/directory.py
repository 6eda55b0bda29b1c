"""The PSAPs that the bridge knows, and who stands in for whom."""

from collections.abc import Callable, Iterable
from contextlib import suppress

from aacn import v1
from aacn.sip.uri import address_of
from psap_bridge.psap import Contact, Psap

Locate = Callable[[float, float], str | None]
"""From latitude and longitude to the id of the PSAP whose area holds them."""


class Directory:
    def __init__(self, psaps: Iterable[Psap], default_id: str, locate: Locate = lambda _north, _east: None) -> None:
        self.psaps = {psap.id: psap for psap in psaps}
        self.default = self.psaps[default_id]
        self._locate = locate
        self._by_sip_address: dict[object, list[tuple[Psap, Contact]]] = {}
        for psap in self.psaps.values():
            for contact in psap.contacts:
                with suppress(ValueError):
                    self._by_sip_address.setdefault(address_of(contact.url), []).append((psap, contact))

    async def responsible(self, notification: v1.PsapNotification) -> Psap:
        location = notification.location
        found = self._locate(location.latitude, location.longitude) if notification.HasField("location") else None
        return self.psaps[found] if found else self.default

    def find(self, psap_id: str) -> Psap | None:
        return self.psaps.get(psap_id)

    def listed(self, sip_uri: str) -> list[tuple[Psap, Contact]]:
        """The entries for that user, host and port. Raises ValueError."""
        return self._by_sip_address.get(address_of(sip_uri), [])

    def chain(self, psap: Psap) -> list[Psap]:
        """The PSAP, its alternates, the default and its alternates; each once."""
        chain: dict[str, Psap] = {}
        for start in (psap, self.default):
            link: Psap | None = start
            while link and link.id not in chain:
                chain[link.id] = link
                link = self.psaps.get(link.alternate or "")
        return list(chain.values())
