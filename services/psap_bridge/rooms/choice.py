"""To which PSAP the occupants are put through, and how it can be dialled. Pure."""

from collections.abc import Callable
from dataclasses import dataclass

from aacn import v1
from psap_bridge.psap import Contact, Psap
from psap_bridge.rooms.trunk import Trunk


@dataclass(frozen=True)
class Callee:
    name: str
    contacts: tuple[Contact, ...]
    """All that can carry voice. A call that is open to one of them will do."""
    to_dial: tuple[Contact, ...]


def callees(entry: v1.OutboxEntry, area: str, find: Callable[[str], Psap | None], trunk: Trunk | None) -> list[Callee]:
    """The best first: the PSAP that has the incident for `area`, others that have it, and those of the tasks.

    The delivery is still dialling the SIP contacts of a task, so only its telephone is dialled here.
    """
    test = entry.submission.notification.test
    holders = [each.psap_id for each in sorted(entry.holders, key=lambda each: each.area != area)]
    found = []
    for psap_id in dict.fromkeys([*holders, *(task.psap_id for task in entry.status.tasks)]):
        if (psap := find(psap_id)) and psap.takes(test=test):
            sip = tuple(each for each in psap.contacts if each.scheme in ("sip", "sips")) + psap.voice_contacts
            phones = tuple(trunk.contact(each) for each in psap.contacts if each.scheme == "tel" and trunk and not test)
            if sip or phones:
                found.append(Callee(psap.name, sip + phones, sip + phones if psap_id in holders else phones))
    return found
