"""Speech counts only when a person shows that they heard it."""

import asyncio
import re
import subprocess
import time
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import signal

from aacn import v1
from aacn.calls.voice_script import voice_script
from aacn.sip.media import rtp
from psap_bridge.channels import speaker
from psap_bridge.channels.interface import Verdict
from psap_bridge.channels.progress import Stage
from psap_bridge.psap import Contact
from tests.samples.psap import G711_LEVELS, notification
from tests.sip.scripted import CONTROL, SDP, ack_of, body, header, other_socket
from tests.waiting import eventually, running


def espeak_at_8_khz(text):
    wav = subprocess.run(["espeak-ng", "--stdout", "-v", "en-us", "-s", "165", text], capture_output=True, check=True)
    return signal.resample_poly(np.frombuffer(wav.stdout[44:], "<i2").astype(float), 160, 441)


def likeness(packets, text):
    """The peak correlation, at twice the rate, since the delay is no whole number of samples."""
    heard = np.array([G711_LEVELS[each.marked_type & 0x7F][code] for each in packets for code in each.payload], float)
    heard, spoken = (signal.resample_poly(each, 2, 1) for each in (heard, espeak_at_8_khz(text)))
    return signal.correlate(heard, spoken).max() / np.linalg.norm(heard) / np.linalg.norm(spoken)


async def confirmed(psap, sending):
    await psap.hears_the_prompt()
    assert not sending.done()
    psap.press()
    return (await sending).verdict is Verdict.DELIVERED


@pytest.mark.parametrize("law", [0, 8])
async def test_the_audio_decodes_to_the_whole_script_and_then_asks_for_a_key(psap, call, hurried, law):
    psap.on_invite = lambda invite: psap.answer(invite, formats=str(law))
    vehicle = v1.Vehicle(make='</x>&"\r\n[[a]]', model="Camry")
    assert await confirmed(psap, call(vehicle=vehicle))

    script, prompt, *_ = psap.utterances
    assert {packet.marked_type & 0x7F for packet in psap.packets} == {law}
    assert likeness(script, voice_script(notification(vehicle=vehicle))) > 0.97
    assert likeness(script, voice_script(notification(location=None))) < 0.5
    assert likeness(prompt, "Press any key to confirm.") > 0.97


async def test_packets_are_numbered_and_never_ahead_of_the_clock(psap, call, spoken, monkeypatch):
    monkeypatch.setattr(rtp, "FRAME_S", 0.02)
    began_s = time.monotonic()
    call()
    await eventually(lambda: len(psap.utterances) > 1)
    first, *rest = psap.utterances[0]
    offered_port = int(re.search(r"m=audio (\d+)", psap.invites[0])[1])
    assert (first.flags, first.marked_type, first.port) == (0x80, 0x80, offered_port)
    assert len(rest) > 20
    for number, packet in enumerate(rest, 1):
        assert (packet.flags, packet.marked_type, packet.source, len(packet.payload)) == (0x80, 0, first.source, 160)
        assert (packet.sequence - first.sequence) % 2**16 == number
        assert (packet.timestamp - first.timestamp) % 2**32 == number * 160
        assert packet.arrived_s - began_s >= number * 0.02


def test_audio_is_offered_on_an_even_port():
    for _ in range(20):
        stream = rtp.AudioStream("127.0.0.1")
        stream.close()
        assert stream.port % 2 == 0


async def test_the_message_repeats_until_a_key_comes_by_info(psap, call, spoken):
    sending = call()
    await eventually(lambda: len(psap.utterances) > 6)
    assert (sending.done(), sending.progress.stage) == (False, Stage.ANSWERED)
    await psap.request("INFO", "Content-Type: application/dtmf-relay", body="Signal=#\r\nDuration=160\r\n")
    assert (await sending).verdict is Verdict.DELIVERED


async def test_an_early_key_counts_only_once_the_message_has_been_heard_to_its_end(psap, call, spoken, monkeypatch):
    monkeypatch.setattr(rtp, "FRAME_S", 0.02)
    sending = call()
    await eventually(lambda: psap.packets)
    psap.press()
    assert (await sending).verdict is Verdict.DELIVERED
    await eventually(lambda: len(psap.packets) >= len(espeak_at_8_khz("A car has crashed.")) // 160)


@pytest.mark.parametrize("confirm", ["key", "audio"])
async def test_speech_into_the_void_is_not_delivered(psap, call, spoken, monkeypatch, confirm):
    monkeypatch.setattr(speaker, "TALK_S", 1)
    psap.ear.transport.close()
    result = await call(Contact(psap.uri, confirm=confirm))
    assert (result.verdict, result.dialled) == (Verdict.NEEDS_VOICE, True)
    assert "nobody confirmed" in result.reason
    await psap.gets("BYE")


@pytest.mark.parametrize(("confirm", "verdict"), [("key", Verdict.NEEDS_VOICE), ("audio", Verdict.DELIVERED)])
async def test_audio_coming_back_counts_only_where_the_directory_says(
    psap, call, spoken, monkeypatch, confirm, verdict
):
    async def talk():
        await psap.gets("ACK")
        while True:
            psap.say()
            await asyncio.sleep(0.02)

    monkeypatch.setattr(speaker, "TALK_S", 2)
    async with running(talk()):
        assert (await call(Contact(psap.uri, confirm=confirm))).verdict is verdict


async def test_a_key_from_another_host_confirms_nothing(psap, call, spoken):
    sending = call()
    await psap.hears_the_prompt()
    with other_socket("127.0.0.9") as stranger:
        psap.press(through=stranger)
    assert await confirmed(psap, sending)


async def test_a_cancellation_is_spoken_in_the_open_call_needs_its_own_key_and_ends_it(psap, call, spoken):
    assert await confirmed(psap, call())
    assert await confirmed(psap, call(revision=2, status=v1.STATUS_CANCELLED))
    await psap.gets("BYE")
    assert (len(psap.invites), spoken[0], spoken[-1]) == (1, 1, 2)
    assert set(np.diff([packet.sequence for packet in psap.packets]) % 2**16) == {1}


async def test_a_change_of_severity_starts_the_message_again_and_is_what_the_key_confirms(psap, call, spoken):
    sending = call(severity=v1.SEVERITY_UNKNOWN)
    await psap.hears_the_prompt()
    sending.progress.newest = notification(revision=2)
    await eventually(lambda: 2 in spoken)
    assert await confirmed(psap, sending)
    assert sending.result().revision == 2


async def test_without_the_lease_the_call_stays_up_and_says_nothing_of_the_crash(psap, call, spoken):
    psap.on_invite = lambda invite: psap.respond(invite, 180)
    sending = call()
    invite = await psap.gets("INVITE")
    sending.progress.permit.revoke()
    psap.answer(invite)
    await eventually(lambda: len(psap.utterances) > 1)
    assert likeness(psap.utterances[0], speaker.PLEASE_WAIT) > 0.97
    assert not spoken
    sending.progress.newest = notification(revision=2)
    sending.progress.permit.extend(time.monotonic() + 60)
    await eventually(lambda: spoken)
    assert await confirmed(psap, sending)
    assert set(spoken) == {2}


@pytest.mark.parametrize(
    ("direction", "host", "answered"),
    [("sendonly", "127.0.0.1", "recvonly"), ("inactive", "127.0.0.1", "inactive"), ("sendrecv", "0.0.0.0", "recvonly")],
)
async def test_hold_is_waited_out_and_the_message_starts_again(
    psap, call, spoken, monkeypatch, direction, host, answered
):
    monkeypatch.setattr(speaker, "time", clock := SimpleNamespace(monotonic=time.monotonic))
    sending = call()
    await psap.hears_the_prompt()
    assert f"a={answered}\r\n" in await psap.offer(psap.sdp("0", f"a={direction}", host=host))
    await eventually(lambda: "on hold" in sending.progress.reason)
    await psap.request("OPTIONS")  # by its answer, the last packets are in
    psap.packets.clear()
    psap.press()
    clock.monotonic = lambda: time.monotonic() + speaker.TALK_S  # the hold has lasted longer than we would talk
    await asyncio.sleep(1)
    assert (sending.done(), psap.packets, psap.got("BYE")) == (False, [], [])

    assert "a=sendrecv\r\n" in await psap.offer(psap.sdp())
    assert await confirmed(psap, sending)
    assert likeness(psap.utterances[0], "A car has crashed.") > 0.97


async def test_a_hold_without_end_becomes_a_task(psap, call, spoken, monkeypatch):
    monkeypatch.setattr(speaker, "HOLD_S", 0.2)
    psap.on_invite = lambda invite: psap.respond(invite, 200, SDP, body=psap.sdp("0", "a=inactive"))
    assert "on hold" in (await call()).reason


async def test_a_reinvite_without_g711_is_refused_and_the_call_goes_on(psap, call, spoken):
    sending = call()
    await eventually(lambda: psap.packets)
    assert (await psap.offer(psap.sdp("18"))).startswith("SIP/2.0 488")
    assert await confirmed(psap, sending)


async def test_a_video_line_is_answered_with_port_0(psap, call, spoken):
    sending = call()
    await eventually(lambda: psap.packets)
    answer = body(await psap.offer(psap.sdp("0", "m=video 5004 RTP/AVP 96", "a=rtpmap:96 H264/90000")))
    assert re.findall(r"m=(\w+) (0 )?", answer) == [("audio", ""), ("video", "0 ")]
    assert await confirmed(psap, sending)


@pytest.mark.parametrize("reliably", [[], ["Require: 100rel", "RSeq: 7"]])
async def test_sdp_that_comes_only_in_the_183_is_used(psap, call, spoken, reliably):
    psap.on_invite = lambda invite: psap.respond(invite, 183, SDP, *reliably, body=psap.sdp("8"))
    sending = call()
    invite = await psap.gets("INVITE")
    if reliably:
        assert header(await psap.gets("PRACK"), "RAck") == f"7 {header(invite, 'CSeq')}"
    await eventually(lambda: sending.progress.stage is Stage.RINGING)
    assert not psap.packets
    psap.respond(invite, 200)
    assert await confirmed(psap, sending)
    assert len(psap.got("PRACK")) == bool(reliably)


async def test_an_acknowledgement_by_info_ends_the_speech(psap, call, spoken):
    sending = call()
    await eventually(lambda: psap.packets)
    await psap.request("INFO", CONTROL, body=ack_of(psap.invites[0]))
    assert (await sending).verdict is Verdict.DELIVERED


async def test_without_espeak_a_person_must_call(psap, call, monkeypatch, tmp_path):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert (await call()).verdict is Verdict.NEEDS_VOICE
    await psap.gets("BYE")
    assert not psap.packets


async def test_after_an_early_bye_a_person_must_call(psap, call, hurried):
    sending = call()
    await eventually(lambda: psap.packets)
    psap.press()
    assert (await psap.request("BYE")).startswith("SIP/2.0 200")
    result = await sending
    assert (result.verdict, result.dialled) == (Verdict.NEEDS_VOICE, True)


async def test_a_key_followed_at_once_by_a_bye_is_delivered(psap, call, spoken):
    sending = call()
    await psap.hears_the_prompt()
    psap.send("INFO", "Content-Type: application/dtmf", body="1")
    psap.send("BYE")
    assert (await sending).verdict is Verdict.DELIVERED


async def test_without_a_common_codec_a_person_must_call(psap, call, spoken):
    psap.on_invite = lambda invite: psap.answer(invite, formats="18")
    assert (await call()).verdict is Verdict.NEEDS_VOICE
    assert not psap.packets


async def test_a_repeated_200_is_acknowledged_again_and_changes_nothing(psap, call, spoken):
    sending = call()
    await eventually(lambda: psap.packets)
    psap.answer(psap.invites[0])
    await eventually(lambda: sum(each.startswith("ACK") for each in psap.received) == 2)
    assert await confirmed(psap, sending)
    assert (len(psap.got("ACK")), psap.got("BYE")) == (1, [])
