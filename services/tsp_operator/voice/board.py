"""The open lines as the pages show them. Each change is worked out once, however many pages are open."""

from collections.abc import Callable
from typing import Any

from aacn import v1
from aacn.calls.enum_words import word
from aacn.calls.timestamps import unix_s
from aacn.rpc.voice_client import VoiceClient
from tsp_operator.voice.rules import is_waiting
from tsp_operator.voice.switchboard import DOWN

_View = dict[str, Any]


class Board:
    def __init__(self, client: VoiceClient) -> None:
        self._client = client
        self._views: dict[str, _View] = {}
        self._changes = 0

    def on_room(self, incident_id: str, room: v1.Room | None) -> None:
        self._changes += 1
        if room:
            self._views[incident_id] = _view(room)
        else:
            self._views.pop(incident_id, None)

    def problems(self) -> list[str]:
        return [f"{DOWN}."] if self._client.is_set_up and not self._client.is_up else []

    def follow(self) -> Callable[[], _View | None]:
        """For one page: a function that gives everything at first, and then what is new to it, if anything is."""
        shown: dict[str, _View] = {}
        seen: tuple[int, bool] | None = None

        def news() -> _View | None:
            nonlocal shown, seen
            if seen == (now := (self._changes, self._client.is_up)):
                return None
            before, shown, is_first, seen = shown, dict(self._views), seen is None, now
            return {
                "all": is_first,
                "up": self._client.is_up,
                "rooms": [view for each, view in shown.items() if view is not before.get(each)],
                "closed": [each for each in before if each not in shown],
            }

        return news


def _view(room: v1.Room) -> _View:
    return {
        "id": room.incident_id,
        "opened": unix_s(room.opened_at),
        "waiting": is_waiting(room),
        "putThroughAt": unix_s(room.put_through_at) if room.HasField("put_through_at") else None,
        "psapWanted": room.psap_wanted,
        "callBackWanted": room.call_back_wanted,
        "legs": [
            {
                "id": leg.id,
                "party": word(v1.Party, leg.party),
                "name": leg.name,
                "connected": leg.connected,
                "muted": leg.muted,
                "speaking": leg.speaking,
                "onHold": leg.on_hold,
                "silent": leg.silent,
            }
            for leg in room.legs
        ],
    }
