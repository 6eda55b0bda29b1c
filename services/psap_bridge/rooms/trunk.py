"""Dialling a PSAP's telephone number through a SIP trunk."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace

from aacn import v1
from aacn.errors import InputError
from aacn.runtime.settings import Settings
from psap_bridge.channels.interface import Result, Verdict
from psap_bridge.channels.ng911 import HeldCalls, Ng911
from psap_bridge.channels.phone import Phone
from psap_bridge.psap import Contact
from psap_bridge.routing.contacts import checked


@dataclass(frozen=True)
class Trunk:
    server: Contact

    @classmethod
    def of(cls, settings: Settings) -> "Trunk | None":
        if not (url := settings.sip_trunk_url):
            return None
        if bool(settings.sip_trunk_username) != bool(settings.sip_trunk_password_file):
            raise InputError("set both of AACN_SIP_TRUNK_USERNAME and AACN_SIP_TRUNK_PASSWORD_FILE, or neither")
        if not re.fullmatch(r"sips?:[^@?]+", url):
            raise InputError("AACN_SIP_TRUNK_URL looks like sip:HOST:5060 or sips:HOST, with no user in it")
        username, password = settings.sip_trunk_username, settings.sip_trunk_password
        server = Contact(url, username=username, secret=password, ca_file=settings.sip_trunk_ca_file, data=False)
        try:
            return cls(checked(server))
        except ValueError as error:
            raise InputError(f"the SIP trunk cannot be used: {error}") from None

    def contact(self, telephone: Contact) -> Contact:
        """An extension is left out, since it can only be keyed in once somebody has answered."""
        number = re.sub(r"[^+0-9]", "", telephone.url.partition(";")[0])
        scheme, _, server = self.server.url.partition(":")
        return replace(self.server, url=f"{scheme}:{number}@{server};user=phone")


class TrunkPhone:
    """Speaks the message to a telephone. Only a key delivers it, and until then it is an operator's task."""

    def __init__(self, calls: HeldCalls, trunk: Trunk, has_operator: Callable[[str], bool], contact: Contact) -> None:
        """`has_operator` says whether an operator has that incident's PSAP on the line."""
        self._sip = Ng911(calls, trunk.contact(contact))
        self._has_operator = has_operator

    async def send(self, notification: v1.PsapNotification, answered: Callable[[], object]) -> Result:
        if notification.test or self._has_operator(notification.incident_id):
            return await Phone().send(notification, answered)
        result = await self._sip.send(notification, answered)
        if result.verdict is Verdict.DELIVERED:
            return result
        reason = f"it must be told by telephone (through the trunk: {result.reason})"
        return Result(Verdict.NEEDS_VOICE, reason, result.retry_after_s, dialled=True)
