"""What the call taker does under each behaviour. A script is cancelled when its call ends."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import replace

from aacn_sim.psap.behaviour import BUSY_FOR_S, Behaviour
from aacn_sim.psap.calls import crash_data
from aacn_sim.psap.calls.addresses import SECOND_DESK, sender_of
from aacn_sim.psap.calls.call import Call
from aacn_sim.psap.calls.description import G729, direction_of, media_lines, video_lines
from aacn_sim.psap.calls.line import SDP, Transaction


async def _normal(call: Call) -> None:
    if not crash_data.has_data(call.line.invite):
        await _legacy(call)
    elif call.take_data(call.line.transaction):
        await call.answer(acknowledge=True)


async def _slow(call: Call) -> None:
    call.line.respond(100, "Trying")
    await asyncio.sleep(call.centre.desk.slow_s)
    await _normal(call)


async def _ringing(call: Call) -> None:
    await _keep_waiting(call, 180, "Ringing", call.centre.pace.ring_s)


async def _queued(call: Call) -> None:
    await _keep_waiting(call, 182, "Queued", call.centre.pace.queue_s)


async def _keep_waiting(call: Call, status: int, phrase: str, wait_s: float) -> None:
    call.line.respond(status, phrase, [call.line.contact])
    call.tell(f"{phrase.lower()} for {wait_s:g} s.")
    await asyncio.sleep(wait_s)
    await _normal(call)


async def _turn_away(call: Call) -> None:
    turn_away(call, call.line.transaction)


def turn_away(call: Call, transaction: Transaction) -> None:
    """An INVITE or an update."""
    desk, request = call.centre.desk, transaction.request
    desk.decline("SIP")
    if desk.behaviour is Behaviour.DEAD:
        transaction.flow.fail("the PSAP is dead")
    elif desk.behaviour is Behaviour.BUSY:
        transaction.respond(request.reply(486, "Busy Here", [("Retry-After", str(BUSY_FOR_S))]))
    elif desk.behaviour is Behaviour.UNAVAILABLE:
        transaction.respond(request.reply(480, "Temporarily Unavailable"))
    elif desk.behaviour is not Behaviour.HANGING:
        transaction.respond(request.reply(469, "Bad Info Package"))


async def _pick_up(call: Call, *, with_sdp: bool = True) -> None:
    """Answer as a telephone does, and wait for the speech."""
    headset = call.put_on_headset()
    if crash_data.has_data(call.line.invite):
        call.centre.desk.decline("SIP")
    call.tell("answered.")
    await call.answer(with_sdp=with_sdp)
    await headset.speech.wait()


async def _legacy(call: Call) -> None:
    await _pick_up(call)
    await call.listen()


async def _refuses_data(call: Call) -> None:
    if crash_data.has_data(call.line.invite):
        call.tell("refused with 404, for it holds data.")
        call.line.respond(404, "Not Found")
    else:
        await _legacy(call)


async def _ignores_data(call: Call) -> None:
    if crash_data.has_data(call.line.invite):
        call.tell("ignored, for it holds data.")
    else:
        await _legacy(call)


async def _deaf(call: Call) -> None:
    call.put_on_headset().deafen()
    call.tell("nobody will listen on its audio port.")
    await _pick_up(call)


async def _hold(call: Call) -> None:
    await _pick_up(call)
    status, answer = await call.offer(call.description.write(direction="sendonly"))
    call.tell(f"put on hold for {call.centre.pace.hold_s:g} s. The caller answered {status}, {direction_of(answer)}.")
    await asyncio.sleep(call.centre.pace.hold_s)
    call.put_on_headset().forget()
    status, answer = await call.offer(call.description.write())
    call.tell(f"taken off hold. The caller answered {status}, {direction_of(answer)}.")
    await call.listen()


async def _g729(call: Call) -> None:
    await _pick_up(call)
    before = call.description.current
    status, _ = await call.offer(call.description.write(codec=G729))
    if status >= 300:
        call.description.current = before
    call.tell(f"offered only G.729. The caller answered {status}.")
    await call.listen()


async def _video(call: Call) -> None:
    await _pick_up(call)
    status, answer = await call.offer(call.description.write(more=video_lines(call.centre.spare.getsockname()[1])))
    video = next((line for line in media_lines(answer) if line.startswith("video ")), "no video line")
    call.tell(f"offered video. The caller answered {status}, {video}.")
    await call.listen()


async def _early_sdp(call: Call) -> None:
    call.put_on_headset()
    line = call.line
    reliable = "100rel" in line.invite.values("Supported") + line.invite.values("Require")
    reliability = [("Require", "100rel"), ("RSeq", "1")] if reliable else []
    line.respond(183, "Session Progress", [line.contact, *reliability, SDP], call.description.write())
    if reliable:
        await line.confirmed_by("PRACK")
    call.tell(f"gave its SDP in a 183{', and got the PRACK' if reliable else ''}.")
    await _pick_up(call, with_sdp=False)
    await call.listen()


async def _redirect(call: Call) -> None:
    target = call.line.uri_for(SECOND_DESK)
    call.tell(f"redirected to {target}.")
    call.line.respond(302, "Moved Temporarily", [("Contact", f"<{target}>")])


async def _transfer(call: Call) -> None:
    await _pick_up(call)
    target = call.line.uri_for(SECOND_DESK)
    call.tell(f"transferring to {target}.")
    status = (await call.line.request("REFER", [("Refer-To", f"<{target}>")])).status
    if status < 300:
        status = await call.transfer_status
    if status < 300:
        call.tell("the second desk has it.")
        await call.hang_up()
    else:
        call.tell(f"the transfer failed with {status}, so this desk listens on.")
        await call.listen()


async def _refuses_updates(call: Call) -> None:
    call.put_on_headset()
    await _normal(call)
    if not call.line.transaction.refused:
        await call.listen()


async def _other_port(call: Call) -> None:
    transaction, spare = call.line.transaction, call.centre.spare
    if transaction.flow.transport == "UDP" and (sender := sender_of(call.line.invite)):
        transaction.flow = replace(transaction.flow, write=lambda data: spare.sendto(data, (sender.host, sender.port)))
        call.tell(f"answering from port {spare.getsockname()[1]}.")
    else:
        call.tell("answering as usual. To be answered from another port, call with ;transport=udp.")
    await _normal(call)


async def _hangs_up(call: Call) -> None:
    await _pick_up(call)
    await call.hang_up()


SCRIPTS: dict[Behaviour, Callable[[Call], Awaitable[None]]] = {
    Behaviour.NORMAL: _normal,
    Behaviour.SLOW: _slow,
    Behaviour.BUSY: _turn_away,
    Behaviour.LEGACY: _legacy,
    Behaviour.HANGING: _turn_away,
    Behaviour.DEAD: _turn_away,
    Behaviour.UNAVAILABLE: _turn_away,
    Behaviour.RINGING: _ringing,
    Behaviour.QUEUED: _queued,
    Behaviour.REFUSES_DATA: _refuses_data,
    Behaviour.IGNORES_DATA: _ignores_data,
    Behaviour.DEAF: _deaf,
    Behaviour.HOLD: _hold,
    Behaviour.G729: _g729,
    Behaviour.VIDEO: _video,
    Behaviour.EARLY_SDP: _early_sdp,
    Behaviour.REDIRECT: _redirect,
    Behaviour.TRANSFER: _transfer,
    Behaviour.REFUSES_UPDATES: _refuses_updates,
    Behaviour.OTHER_PORT: _other_port,
    Behaviour.HANGS_UP: _hangs_up,
}

_TAKING_UPDATES = (Behaviour.NORMAL, Behaviour.SLOW, Behaviour.RINGING, Behaviour.QUEUED, Behaviour.OTHER_PORT)


def behaviour_for(call: Call) -> Behaviour:
    return Behaviour.NORMAL if call.line.desk == SECOND_DESK else call.centre.desk.behaviour


async def take_info(call: Call, transaction: Transaction) -> None:
    request, behaviour = transaction.request, behaviour_for(call)
    if behaviour is Behaviour.SLOW:
        transaction.respond(request.reply(100, "Trying"))
        await asyncio.sleep(call.centre.desk.slow_s)
    if behaviour not in (*_TAKING_UPDATES, Behaviour.REFUSES_UPDATES):
        turn_away(call, transaction)
    elif not crash_data.has_data(request):
        transaction.respond(request.reply(200, "OK"))
    elif behaviour is Behaviour.REFUSES_UPDATES:
        transaction.respond(request.reply(200, "OK"))
        call.tell('answered an update with 200, and then with received="false".')
        await call.acknowledge(request, received=False)
    elif call.take_data(transaction):
        transaction.respond(request.reply(200, "OK"))
        await call.acknowledge(request, received=True)
