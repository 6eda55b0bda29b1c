"""Which channel is the trigger, which are bands, and each band's power in decibels."""

import re

import numpy as np

from aacn.tables import fold
from rf_monitor.reading import units
from rf_monitor.reading.channel import Channel
from rf_monitor.reading.options import ReadOptions
from rf_monitor.reading.sweep import span_mhz
from rf_monitor.trace import Band, Floats, Trace, Trigger

MAX_SWING_DB = 100
"""No log detector has a wider range, so a channel that swings further is a switch."""
OUTPUT_V = (0.1, 5.5)
"""A log detector's output lies within these. One with a falling slope and no supply would read as full power."""
_SUPPLY = re.compile(r"batt|supply|vcc|vdd|vbat", re.IGNORECASE)
_TRIGGER_NAMES = [re.compile(each, re.IGNORECASE) for each in (r"tri?g", r"impact|crash|switch|contact|^t_?0$")]


def trace_of(channels: list[Channel], options: ReadOptions) -> Trace:
    notes: list[str] = []
    trigger = _trigger(channels, options, notes)
    wanted = _of_interest([each for each in channels if each is not trigger], options, notes)
    told = units.spelt(options.unit or "")
    if told and wanted and all(each.unit in units.LEVELS and each.unit != told for each in wanted):
        raise ValueError(f"--unit is {told}, but the file says that {wanted[0].name!r} is in {wanted[0].unit}")
    any_stated = any(each.unit in units.LEVELS for each in wanted)
    bands, doubts = [], []
    for channel in wanted:
        if channel.unit and channel.unit not in units.LEVELS and (any_stated or not told):
            notes.append(f"{channel.name} is in {channel.unit}, which is no RF power, and was left out.")
            continue
        try:
            bands.append(_band(channel, _unit(channel, options, notes), options, notes))
        except ValueError as doubt:
            doubts.append(doubt)
    # Beside a band in a stated unit, a doubtful channel is most likely something else, such as the battery.
    if doubts and (options.bands or not (bands and (any_stated or options.slope))):
        raise doubts[0]
    notes += [f"Left out: {doubt}." for doubt in doubts]
    return Trace(bands, Trigger(trigger.time_s, trigger.values) if trigger else None, notes)


def _named(channels: list[Channel], name: str) -> list[Channel]:
    return [each for each in channels if fold(each.name) in (fold(name), fold(units.name_and_unit(name)[0]))]


def _no_such(option: str, name: str, channels: list[Channel]) -> ValueError:
    return ValueError(f"{option} {name!r}: its channels are {', '.join(repr(each.name) for each in channels[:20])}")


def _trigger(channels: list[Channel], options: ReadOptions, notes: list[str]) -> Channel | None:
    if options.trigger_column is not None:
        if not (found := _named(channels, options.trigger_column)):
            raise _no_such("--trigger-column", options.trigger_column, channels)
        return found[0]
    others = [each for each in channels if each.unit in (None, *units.VOLTS)]
    by_name = [[each for each in others if pattern.search(each.name)] for pattern in _TRIGGER_NAMES]
    if found := by_name[0] or (by_name[1] if len(channels) > 1 else []):
        if len(found) > 1:
            raise ValueError(f"{found[0].name!r} or {found[1].name!r} may be the trigger; give --trigger-column")
        return found[0]
    switches = [each for each in others if _is_a_switch(each, options)]
    if len(switches) != 1 or len(channels) == 1:
        return None
    notes.append(f"{switches[0].name} switches like a trigger, and was taken for it; --trigger-column names another.")
    return switches[0]


def _is_a_switch(channel: Channel, options: ReadOptions) -> bool:
    values = channel.values[np.isfinite(channel.values)]
    if not len(values) or (low := values.min()) == (high := values.max()):
        return False
    if low == 0 and np.all((values == low) | (values == high)):
        return True
    swing_mv = (high - low) * units.VOLTS.get(channel.unit or "", 1) * 1000
    between = np.mean(np.abs(values - (low + high) / 2) < (high - low) / 4)
    return bool(channel.unit and options.slope and swing_mv > MAX_SWING_DB * abs(options.slope) and between < 0.01)


def _of_interest(channels: list[Channel], options: ReadOptions, notes: list[str]) -> list[Channel]:
    chosen = []
    for name in options.bands:
        if not (found := _named(channels, name)):
            if not span_mhz(name):
                raise _no_such("the band", name, channels)
            notes.append(f"No channel is named {name}, so all were judged.")
            return channels
        chosen += found
    return [each for each in channels if not chosen or any(each is other for other in chosen)]


def _unit(channel: Channel, options: ReadOptions, notes: list[str]) -> str:
    if stated := (channel.unit if channel.unit in units.LEVELS else units.spelt(options.unit or "")):
        return stated
    usual = float(np.nanmedian(channel.values))
    # No detector gives so many volts, and no power is negative.
    unit = "dBm" if -150 < usual < -15 else "V" if options.slope and abs(usual) <= 15 else None
    if unit is None:
        raise ValueError(f"{channel.name!r} names no unit; give --unit dBm or mW or, for a detector's volts, --slope")
    notes.append(f"{channel.name} names no unit, and was read as {unit}; --unit says otherwise.")
    return unit


def _band(channel: Channel, unit: str, options: ReadOptions, notes: list[str]) -> Band:
    values, in_dbm = channel.values, unit != "dB"
    if unit in units.VOLTS:
        if options.slope is None:
            raise ValueError(f"{channel.name!r} is in volts; give the detector's --slope, with its sign, or --detector")
        values = _detector_volts(channel, unit, options, notes) * (1000 / options.slope) + (options.intercept_dbm or 0)
        in_dbm = options.intercept_dbm is not None
        notes.append(f"{channel.name} was converted at {options.slope:g} mV/dB.")
    elif unit in units.MILLIWATTS:
        if (count := np.count_nonzero(values <= 0)) > len(values) / 5:
            raise ValueError(f"{channel.name!r} reads zero in {count:,} samples; save it with more digits, or in dBm")
        if count:
            notes.append(f"{channel.name} has {count:,} readings of zero or less, which were left out.")
        values = 10 * np.log10(np.where(values > 0, values, np.nan) * units.MILLIWATTS[unit])
    if options.ceiling_dbm is not None and not in_dbm:
        raise ValueError(f"--ceiling needs dBm, but the levels of {channel.name!r} are relative; give --intercept")
    # Instruments mark a reading that is out of range with a huge number, such as 9.9e37.
    values = np.where(np.abs(values) < 1000, values, np.nan)
    return Band(channel.name, channel.time_s, values, in_dbm, channel.span_mhz, options.ceiling_dbm)


def _detector_volts(channel: Channel, unit: str, options: ReadOptions, notes: list[str]) -> Floats:
    volts = channel.values * units.VOLTS[unit]
    at_rest = float(np.median(np.append(volts[np.isfinite(volts)][:100], 0)))
    if not options.bands and (_SUPPLY.search(channel.name) or at_rest > OUTPUT_V[1]):
        raise ValueError(f"{channel.name!r} looks like a supply; if it is a detector, name it with --band")
    if (options.slope or 0) < 0 and at_rest > 3 * OUTPUT_V[0] and (dead := volts < OUTPUT_V[0]).any():
        notes.append(f"{channel.name} falls to 0 V, as if it had lost power, and those readings were left out.")
        return np.where(dead, np.nan, volts)
    return volts
