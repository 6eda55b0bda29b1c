"""What operators can do on a line. The console and the gRPC API are two ways to it."""

from aacn import v1
from aacn.errors import NotFoundError, RefusedError, UnavailableError
from aacn.rpc.voice_client import VoiceClient
from aacn.rpc.voice_leg import VoiceLeg
from tsp_operator import actions
from tsp_operator.desk import Desk
from tsp_operator.voice import rules
from tsp_operator.voice.recorder import Recorder

NOT_SET_UP = "voice is not set up: see the setting voice_address"
DOWN = "voice_exchange is down: nobody can be heard here, but crash data still goes out"

_HANDED_OVER = "the operator handed over to the PSAP"
_LEFT = "the operator left the call to a colleague"
_HUNG_UP = "an operator hung up"


class Switchboard:
    def __init__(self, client: VoiceClient, desk: Desk, recorder: Recorder) -> None:
        self._client = client
        self._desk = desk
        self._recorder = recorder

    def rooms(self) -> list[v1.Room]:
        self._check_exchange()
        return self._client.rooms()

    def room(self, incident_id: str) -> v1.Room:
        """An empty one if nobody is on the line."""
        return self._client.room(incident_id) or v1.Room()

    async def join(self, action: v1.Action, offer: str) -> VoiceLeg:
        """The first operator on a line claims its incident. The caller must `part` with the leg."""
        room = self._room_for(action)
        await self._incident(action, room)
        leg = await self._client.join(
            v1.Opening(
                incident_id=action.incident_id,
                party=v1.PARTY_OPERATOR,
                name=action.operator,
                webrtc_offer=offer,
                relayed=not offer,
            )
        )
        what = "answered the call" if rules.is_waiting(room) else "joined the line"
        claims = not rules.has(room, v1.PARTY_OPERATOR)
        self._recorder.deed(action, what + (", and claimed the incident" if claims else ""), claims=claims)
        return leg

    def part(self, action: v1.Action, leg: VoiceLeg, why: str) -> None:
        """`why` counts only if the leg has not ended yet. With no goodbye, for a closed tab must not end the call."""
        why = leg.reason or why
        if why not in (_HANDED_OVER, _LEFT, _HUNG_UP):  # those are in the timeline already
            self._recorder.deed(action, f"is off the line: {why}")
        leg.drop()

    async def ask(self, action: v1.Action, wish: v1.Wish.ValueType) -> None:
        room = self._room_for(action)
        what = rules.check_wish(await self._incident(action, room), room, wish)
        await self._client.ask(action.incident_id, wish)
        self._recorder.deed(action, what)

    async def mute(self, action: v1.Action, leg_id: str, *, muted: bool) -> None:
        rules.check_own_leg(self._room_for(action), leg_id, action.operator)
        await self._client.mute(action.incident_id, leg_id, muted=muted)
        self._recorder.deed(action, "muted their microphone" if muted else "unmuted their microphone")

    async def hand_over(self, action: v1.Action, leg_id: str) -> None:
        room = self._room_for(action)
        rules.check_own_leg(room, leg_id, action.operator)
        rules.check_hand_over(room)
        await self._client.leave(action.incident_id, _HANDED_OVER, leg_id)
        self._recorder.deed(action, "handed the call over to the PSAP, and left the line")

    async def leave(self, action: v1.Action, leg_id: str) -> None:
        room = self._room_for(action)
        rules.check_own_leg(room, leg_id, action.operator)
        rules.check_leave(room, leg_id)
        await self._client.leave(action.incident_id, _LEFT, leg_id)
        self._recorder.deed(action, "left the call to a colleague")

    async def hang_up(self, action: v1.Action) -> None:
        if not self._room_for(action).incident_id:
            raise RefusedError("nobody is on this line")
        await self._client.leave(action.incident_id, _HUNG_UP)
        self._recorder.deed(action, "hung up")

    def _room_for(self, action: v1.Action) -> v1.Room:
        actions.check(action)
        self._check_exchange()
        return self.room(action.incident_id)

    def _check_exchange(self) -> None:
        if not self._client.is_set_up:
            raise RefusedError(NOT_SET_UP)
        if not self._client.is_up:
            raise UnavailableError(DOWN)

    async def _incident(self, action: v1.Action, room: v1.Room) -> v1.Incident:
        """A caller whose report is held up can be helped all the same."""
        try:
            return await self._desk.get(action.incident_id)
        except (NotFoundError, UnavailableError):
            if not room.legs:
                raise
            return v1.Incident()
