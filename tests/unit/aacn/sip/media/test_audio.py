import hashlib
import ipaddress
import sys

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from aacn.runtime.address import Address
from aacn.sip.media import sdp, speech
from aacn.sip.media.g711 import LAWS, frames
from tests.samples.psap import G711_LEVELS

ESPEAK_HZ = 22050
# SHA-256 of what Python 3.11's audioop.lin2ulaw and lin2alaw make of every 14-bit sample.
AUDIOOP = {0: "9ef9625b4e5e507d", 8: "04e4a8f40dcd2ed9"}


@pytest.mark.parametrize("law", LAWS)
def test_every_sample_is_encoded_as_audioop_does(law):
    codes = bytes(map(LAWS[law], range(-32768, 32768, 4)))
    assert hashlib.sha256(codes).hexdigest()[:16] == AUDIOOP[law]


@pytest.mark.parametrize("law", LAWS)
def test_each_level_of_the_standard_survives_encoding(law):
    levels = G711_LEVELS[law]
    assert [levels[LAWS[law](level)] for level in levels] == levels


@pytest.mark.parametrize("law", LAWS)
def test_the_filters_overshoot_clips_and_does_not_wrap(law):
    levels = G711_LEVELS[law]
    assert [levels[LAWS[law](sample)] for sample in (-40_000, 40_000)] == [min(levels), max(levels)]


def resampled_tone(frequency_hz):
    """A tenth of a second from the middle, so that bin n is n x 10 Hz, in dB against the input."""
    tone = 20_000 * np.sin(2 * np.pi * frequency_hz * np.arange(ESPEAK_HZ // 5) / ESPEAK_HZ)
    output = np.concatenate(list(frames(tone.round().tolist(), ESPEAK_HZ)))[400:1200]
    return 20 * np.log10(np.abs(np.fft.rfft(output)) / 400 / 20_000 + 1e-12)


@pytest.mark.parametrize("frequency_hz", [300, 1000, 2000, 2500, 3000, 3400])
def test_the_telephone_band_passes_undistorted(frequency_hz):
    spectrum_db = resampled_tone(frequency_hz)
    assert spectrum_db[frequency_hz // 10] == pytest.approx(0, abs=0.5 if frequency_hz <= 3000 else 3)
    assert np.delete(spectrum_db, frequency_hz // 10).max() < -60


def test_nothing_folds_into_the_telephone_band():
    assert max(resampled_tone(frequency_hz).max() for frequency_hz in range(4600, 11_000, 200)) < -40


@pytest.mark.parametrize(("count", "expected"), [(0, 0), (441, 1), (500, 2), (ESPEAK_HZ, 50)])
def test_speech_is_cut_into_whole_frames(count, expected):
    assert [len(frame) for frame in frames([1000] * count, ESPEAK_HZ)] == [160] * expected


@pytest.mark.parametrize("host", ["192.0.2.1", "2001:db8::1"])
def test_the_offer_names_our_address_and_both_laws(host):
    offer = sdp.offer(Address(host, 4000))
    assert b"\r\nm=audio 4000 RTP/AVP 0 8 101\r\n" in offer
    assert f"\r\nc=IN IP{ipaddress.ip_address(host).version} {host}\r\n".encode() in offer


@given(
    host=st.ip_addresses().filter(lambda host: not (host.is_multicast or host.is_unspecified)),
    port=st.integers(0, 65535),
    formats=st.lists(st.sampled_from([0, 8, 9, 18, 101]), min_size=1, unique=True),
    directions=st.lists(st.sampled_from(["", "sendrecv", "recvonly", "sendonly", "inactive"]), min_size=2, max_size=2),
    own_address=st.booleans(),
    newline=st.sampled_from(["\r\n", "\n"]),
)
def test_an_answer_is_read_by_its_audio_section(host, port, formats, directions, own_address, newline):
    connection, other = f"c=IN IP{host.version} {host}", "c=IN IP4 192.0.2.9"
    lines = ["v=0", other if own_address else connection, directions[0] and f"a={directions[0]}"]
    lines += ["m=video 9 RTP/AVP 0", other, "a=inactive", f"m=audio {port} RTP/AVP {' '.join(map(str, formats))}"]
    lines += [own_address and connection, directions[1] and f"a={directions[1]}", "m=text 9 RTP/AVP 8", other]
    laws = [each for each in formats if each in (0, 8)]
    listens = port and laws and (directions[1] or directions[0]) not in ("sendonly", "inactive")
    expected = sdp.Listener(Address(str(host), port), laws[0]) if listens else None
    assert sdp.listener(newline.join(filter(None, lines)).encode()) == expected


@pytest.mark.parametrize(
    ("host", "media"),
    [
        ("0.0.0.0", "4000 RTP/AVP 0"),
        ("224.0.0.1", "4000 RTP/AVP 0"),
        ("fe80::1%\0", "4000 RTP/AVP 0"),
        ("192.0.2.1", "4000 RTP/SAVP 0"),
        ("192.0.2.1", "65536 RTP/AVP 0"),
        ("192.0.2.1", ""),
    ],
)
def test_an_answer_that_cannot_be_spoken_to_has_no_listener(host, media):
    assert sdp.listener(f"v=0\r\nc=IN IP4 {host}\r\nm=audio {media}\r\n".encode()) is None


@given(st.integers(0, 60), st.integers(0, 10), st.binary(max_size=8))
def test_a_damaged_answer_gives_a_usable_listener_or_none(position, lost, noise):
    answer = b"v=0\r\nc=IN IP4 192.0.2.1\r\nm=audio 4000 RTP/AVP 8 0\r\n"
    if found := sdp.listener(answer[:position] + noise + answer[position + lost :]):
        assert found.payload_type in LAWS
        assert 0 < found.address.port < 65536


EMPTY_WAVE = """import sys, wave
with wave.open(sys.stdout.buffer, "w") as audio:
    audio.setparams((1, 2, 22050, 0, "NONE", ""))"""


@pytest.mark.parametrize("program", ["raise SystemExit(1)", "print('no audio')", EMPTY_WAVE])
async def test_a_synthesiser_that_says_nothing_gives_no_speech(monkeypatch, program):
    monkeypatch.setattr(speech, "COMMAND", (sys.executable, "-c", program))
    assert await speech.synthesise("Hello") is None
