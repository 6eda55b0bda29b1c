"""When a telephone's transmitter is on, and how strongly, in each air interface."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from aacn_sim.detector import GSM_SLOTS, Floats

# 3GPP TS 45.002 and 45.008: 26 frames in 120 ms, of which one is for control and one is idle. With discontinuous
# transmission (DTX), silence leaves the control frames and 8 of each 104.
FRAME_S, MULTIFRAME, CONTROL_FRAME, IDLE_FRAME = 0.120 / 26, 26, 12, 25
SILENCE_CYCLE, SILENCE_FRAMES = 104, range(52, 60)
# TS 26.093: a speech frame each 20 ms, and in silence a descriptor each 160 ms.
SPEECH_S, DESCRIPTOR_FRAMES = 0.020, 8
# TS 25.211, 36.211 and 38.211 (30 kHz spacing, one slot in five going up).
UMTS_FRAME_S, LTE_SUBFRAME_S, LTE_RETRY_S, NR_SLOT_S, NR_RETRY_S = 0.010, 0.001, 0.008, 0.0005, 0.005
# ITU-T P.59: the mean talk spurt and pause of a conversation.
TALK_S, PAUSE_S = 1.004, 1.587


class Bursts(NamedTuple):
    start_s: Floats
    length_s: float
    level_db: Floats


def call(interface: str, start_s: float, end_s: float, level_db: float, rng: Generator) -> Bursts:
    """Power control and fading move its level by a few decibels either way."""
    since_s, length_s, offset_db = INTERFACES[interface](end_s - start_s, rng)
    knots_s = np.arange(0, end_s - start_s + 8, 0.48)
    control_db = np.interp(since_s, knots_s[::12], rng.uniform(-3, 3, len(knots_s[::12])))
    if interface.startswith("GSM"):
        control_db = 2 * np.round(control_db / 2)
    fading_db = np.interp(since_s, knots_s, rng.normal(0, rng.uniform(0, 1.2), len(knots_s)))
    return Bursts(start_s + since_s, length_s, level_db + offset_db + control_db + fading_db)


def blips(start_s: float, end_s: float, period_s: float, length_s: float, level_db: float) -> Bursts:
    times_s = np.arange(start_s, end_s, period_s)
    return Bursts(times_s, length_s, np.full(len(times_s), level_db))


def _talking(since_s: NDArray[np.floating], rng: Generator) -> NDArray[np.bool_]:
    """Signalling keeps the first second busy. In one call of four nobody speaks after it: dummies do not."""
    turns_s = 1 + np.cumsum(rng.exponential(np.tile([PAUSE_S, TALK_S], 200)))
    speaks: NDArray[np.bool_] = (np.searchsorted(turns_s, since_s) % 2 == 1) & (rng.random() > 0.25)
    return (since_s < 1) | speaks


def _at_one_level(since_s: Floats, length_s: float) -> Bursts:
    return Bursts(since_s, length_s, np.zeros(len(since_s)))


def _gsm(duration_s: float, rng: Generator, *, dtx: bool = False) -> Bursts:
    frame = np.arange(int(duration_s / FRAME_S))
    sent = frame % MULTIFRAME != IDLE_FRAME
    if dtx:
        always = (frame % MULTIFRAME == CONTROL_FRAME) | np.isin(frame % SILENCE_CYCLE, SILENCE_FRAMES)
        sent &= always | _talking(frame * FRAME_S, rng)
    return _at_one_level(frame[sent] * FRAME_S, FRAME_S / GSM_SLOTS)


def _umts(duration_s: float, rng: Generator) -> Bursts:
    """It never pauses, but in silence only its control channel is on."""
    since_s = np.arange(0, duration_s, UMTS_FRAME_S)
    quiet_db = np.where(_talking(since_s, rng), 0, -rng.uniform(2, 5))
    return Bursts(since_s, UMTS_FRAME_S, quiet_db + rng.normal(0, 0.7, len(since_s)))


def _lte(duration_s: float, rng: Generator) -> Bursts:
    """A call carried as data: subframes as they are granted, and a report on the channel every 40 or 80 ms."""
    subframe = np.arange(int(duration_s / LTE_SUBFRAME_S))
    granted = rng.random(len(subframe)) < rng.uniform(0.02, 0.3)
    sent = subframe[granted | (subframe % rng.choice([40, 80]) == 0)]
    return Bursts(sent * LTE_SUBFRAME_S, LTE_SUBFRAME_S, np.where(granted[sent], 0.0, -6.0))


def _packet_voice(duration_s: float, rng: Generator, length_s: float, retry_s: float) -> Bursts:
    """One or two speech frames to a packet. One packet in ten is sent again."""
    frame = np.arange(int(duration_s / SPEECH_S))
    spoken = _talking(frame * SPEECH_S, rng) & (frame % rng.choice([1, 2]) == 0)
    since_s = frame[spoken | (frame % DESCRIPTOR_FRAMES == 0)] * SPEECH_S
    return _at_one_level(np.sort(np.r_[since_s, since_s[rng.random(len(since_s)) < 0.1] + retry_s]), length_s)


INTERFACES: dict[str, Callable[[float, Generator], Bursts]] = {
    "GSM": _gsm,
    "GSM with DTX": lambda duration_s, rng: _gsm(duration_s, rng, dtx=True),
    "UMTS": _umts,
    "LTE": _lte,
    "VoLTE": lambda duration_s, rng: _packet_voice(duration_s, rng, LTE_SUBFRAME_S, LTE_RETRY_S),
    "NR": lambda duration_s, rng: _packet_voice(duration_s, rng, NR_SLOT_S, NR_RETRY_S),
}
