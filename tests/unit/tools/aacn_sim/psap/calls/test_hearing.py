import pytest

from aacn.sip.media.g711 import LAWS
from aacn_sim.psap.calls.hearing import Hearing


def pauses(codec, *stretches):
    """The numbers of the frames that end a pause of 1 s. A stretch is a level and a count of 20 ms frames."""
    hearing = Hearing(pause_s=1)
    frames = [bytes(map(LAWS[codec], [level, -level] * 80)) for level, count in stretches for _ in range(count)]
    return [number for number, frame in enumerate(frames, 1) if hearing.hear(codec, frame)]


@pytest.mark.parametrize("codec", LAWS)
def test_only_a_long_silence_after_speech_is_a_pause_and_it_counts_once(codec):
    assert pauses(codec, (0, 200)) == []
    assert pauses(codec, (3000, 10), (0, 49), (3000, 10)) == []
    assert pauses(codec, (3000, 10), (100, 190), (3000, 10), (0, 50)) == [60, 260]
