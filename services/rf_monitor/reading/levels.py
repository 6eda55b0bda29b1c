"""Which channel is the trigger, which are bands, and each band's power in decibels."""

import re
from dataclasses import replace

import numpy as np

from aacn.tables import fold
from rf_monitor import channel_names as names
from rf_monitor.judging.bands import is_unlicensed
from rf_monitor.reading import units
from rf_monitor.reading.channel import Channel
from rf_monitor.reading.options import ReadOptions
from rf_monitor.reading.sweep import span_mhz
from rf_monitor.trace import Band, Floats, Trace, Trigger

MAX_SWING_DB = 100
"""No log detector has a wider range, so a channel that swings further is a switch."""
OUTPUT_V = (0.1, 5.5)
"""A log detector's output lies within these. One with a falling slope and no supply would read as full power."""
MAX_NAMED = 12
_OF_A_SWITCH = names.IMPACT | names.FILLERS | {"t", "tape", "bumper", "barrier", "sensor", "event", "zero"}


class _NoDetectorError(ValueError):
    """The channel is plainly something else."""


def trace_of(channels: list[Channel], options: ReadOptions) -> Trace:
    notes: list[str] = []
    cellular, wifi, ignored = (
        {id(each) for name in given for each in _found(flag, name, channels)}
        for flag, given in (("--cellular", options.cellular), ("--wifi", options.wifi), ("--ignore", options.ignore))
    )
    kept = [each for each in channels if id(each) not in ignored]
    chosen = {id(each) for name in options.bands for each in _named(kept, name)}
    trigger = _trigger(kept, cellular | wifi | chosen, options, notes)
    wanted = _of_interest([each for each in kept if each is not trigger], options, notes)
    wanted += [each for each in kept if id(each) in cellular - set(map(id, wanted))]
    told = units.spelt(options.unit or "")
    if told and wanted and all(each.unit in units.LEVELS and each.unit != told for each in wanted):
        raise ValueError(f"--unit is {told}, but the file says that {wanted[0].name!r} is in {wanted[0].unit}")
    any_stated = any(each.unit in units.LEVELS for each in wanted)
    bands, doubts, unjudged, used = [], [], [], {id(trigger)}
    for channel in wanted:
        role = True if id(channel) in cellular else False if id(channel) in wifi else None
        if channel.unit and channel.unit not in units.LEVELS and not role and (any_stated or not told):
            notes.append(f"{channel.name} is in {channel.unit}, which is no RF power, and was left out.")
            if names.is_of_radio(channel.name) and _may_hold_a_call(channel, role):
                unjudged.append(f"{channel.name!r} is in {channel.unit}; give --cellular and --unit, or --ignore")
            continue
        try:
            unit = _unit(channel, options, notes)
            if unit in units.VOLTS and not (role or options.bands):
                _check_no_supply(channel, unit)
            bands.append(replace(_band(channel, unit, options, notes), cellular=role))
            used.add(id(channel))
        except ValueError as doubt:
            if role:
                raise
            doubts.append(doubt)
            if not isinstance(doubt, _NoDetectorError) and _may_hold_a_call(channel, role):
                unjudged.append(f"{doubt}, or else --ignore it")
    # Beside a band in a stated unit, a doubtful channel is most likely something else, such as the battery.
    if doubts and (options.bands or not (bands and (any_stated or options.slope))):
        raise doubts[0]
    notes += [f"Left out: {doubt}." for doubt in doubts]
    notes.append(_roles(bands, trigger, [each.name for each in channels if id(each) not in used]))
    return Trace(bands, Trigger(trigger.time_s, trigger.values) if trigger else None, notes, unjudged)


def _roles(bands: list[Band], trigger: Channel | None, unused: list[str]) -> str:
    roles = {
        "Judged as cellular": [each.name for each in bands if not is_unlicensed(each)],
        "Wi-Fi or Bluetooth, which never counts": [each.name for each in bands if is_unlicensed(each)],
        "Trigger channel": [trigger.name] if trigger else [],
        "Not used": unused,
    }
    return " ".join(
        f"{role}: {', '.join(some[:MAX_NAMED])}{f' and {len(some) - MAX_NAMED} more' * (len(some) > MAX_NAMED)}."
        for role, some in roles.items()
        if some
    )


def _may_hold_a_call(channel: Channel, role: bool | None) -> bool:
    """Whatever its unit, a call stands far out of a channel's noise."""
    values, words = channel.values[np.isfinite(channel.values)], names.words(channel.name)
    if len(values) < 2 or is_unlicensed(Band(channel.name, values, values, cellular=role)):
        return False
    if words & (names.OTHER_SIGNALS | names.SUPPLY) and not names.is_of_radio(channel.name):
        return False
    return bool(np.ptp(values) > 12 * np.median(np.abs(np.diff(values))))


def _named(channels: list[Channel], name: str) -> list[Channel]:
    """A labelled channel, "Cellular (CH1)", answers to either part too."""
    wanted = {fold(name), fold(units.name_and_unit(name)[0])}
    whole = [each for each in channels if fold(each.name) in wanted]
    return whole or [each for each in channels if wanted & {*map(fold, re.split(r" \((?=[^(]*$)", each.name))}]


def _found(option: str, name: str, channels: list[Channel]) -> list[Channel]:
    if not (found := _named(channels, name)):
        raise _no_such(option, name, channels)
    return found


def _no_such(option: str, name: str, channels: list[Channel]) -> ValueError:
    return ValueError(f"{option} {name!r}: its channels are {', '.join(repr(each.name) for each in channels[:20])}")


def _trigger(channels: list[Channel], taken: set[int], options: ReadOptions, notes: list[str]) -> Channel | None:
    if options.trigger_column is not None:
        return _found("--trigger-column", options.trigger_column, channels)[0]
    others = [each for each in channels if each.unit in (None, *units.VOLTS) and id(each) not in taken]
    plain = [each for each in others if names.words(each.name) & names.TRIGGER and _is_a_named_switch(each, options)]
    hinted = [each for each in others if _hints_at_the_impact(each.name) and _is_a_named_switch(each, options)]
    if found := plain or (hinted if len(channels) > 1 else []):
        if len(found) > 1:
            raise ValueError(f"{found[0].name!r} or {found[1].name!r} may be the trigger; give --trigger-column")
        return found[0]
    switches = [each for each in others if _is_a_switch(each, options)]
    if len(switches) != 1 or len(channels) == 1:
        return None
    notes.append(f"{switches[0].name} switches like a trigger, and was taken for it; --trigger-column names another.")
    return switches[0]


def _hints_at_the_impact(name: str) -> bool:
    return bool(names.words(name) & names.IMPACT) or fold(name) == "t0"


def _is_a_named_switch(channel: Channel, options: ReadOptions) -> bool:
    """A name is not enough, for "Crash car" is a detector: the readings must agree with it."""
    words = names.words(channel.name)
    if words & names.TRIGGER and words <= names.TRIGGER | _OF_A_SWITCH:
        return True
    volts = channel.values[np.isfinite(channel.values)] * units.VOLTS.get(channel.unit or "", 1)
    if not len(volts) or volts.max() < -15:  # dBm
        return False
    rests_as_a_detector = 3 * OUTPUT_V[0] < np.median(volts[:100]) < 2.5 and volts.max() < 2.5
    return not rests_as_a_detector or _is_a_switch(channel, options)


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
    values, in_dbm, unpowered_s = channel.values, unit != "dB", None
    if unit in units.VOLTS:
        if options.slope is None:
            raise ValueError(f"{channel.name!r} is in volts; give the detector's --slope, with its sign, or --detector")
        volts, unpowered_s = _detector_volts(channel, unit, notes)
        values = volts * (1000 / options.slope) + (options.intercept_dbm or 0)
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
    band = Band(channel.name, channel.time_s, values, in_dbm, channel.span_mhz, options.ceiling_dbm)
    return replace(band, holds_peaks=options.holds_peaks, from_volts=unit in units.VOLTS, unpowered_s=unpowered_s)


def _at_rest_v(channel: Channel, unit: str) -> float:
    return float(np.median(np.append(channel.values[np.isfinite(channel.values)][:100], 0))) * units.VOLTS[unit]


def _check_no_supply(channel: Channel, unit: str) -> None:
    words = names.words(channel.name)
    # "Detector supply" is one, and "Antenna at the battery" is not.
    is_named = words & names.SUPPLY and (not names.is_of_radio(channel.name) or _at_rest_v(channel, unit) > 2.5)
    if is_named or _at_rest_v(channel, unit) > OUTPUT_V[1]:
        raise _NoDetectorError(f"{channel.name!r} looks like a supply; if it is a detector, name it with --cellular")


def _detector_volts(channel: Channel, unit: str, notes: list[str]) -> tuple[Floats, tuple[float, float] | None]:
    """Also from when to when it had no power, if that was for more than a moment."""
    volts = channel.values * units.VOLTS[unit]
    if _at_rest_v(channel, unit) <= 3 * OUTPUT_V[0] or not (dead := volts < OUTPUT_V[0]).any():
        return volts, None
    notes.append(f"{channel.name} falls to 0 V, as if it had lost power, and those readings were left out.")
    dead_s, lasts = channel.time_s[dead], np.diff(channel.time_s)[dead[1:]].sum() > 1
    return np.where(dead, np.nan, volts), (float(dead_s[0]), float(dead_s[-1])) if lasts else None
