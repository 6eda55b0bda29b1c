"""Which bands can carry an emergency call."""

import re

from rf_monitor import channel_names as names
from rf_monitor.trace import Band

# Wi-Fi and Bluetooth, in MHz.
UNLICENSED = ((2400, 2483.5), (5150, 5895), (5925, 7125))
MARGIN_MHZ = 20
_FREQUENCY = re.compile(
    r"(?<![\d.,])(\d+(?:[.,_]\d+)?)[\s_]*(ghz|mhz)|(?<![\d.,])(\d{4})(?!\d)|(?<!\d)(2[._]4|5[._]8)[\s_]*g",
    re.IGNORECASE,
)
_PART_OR_SERIAL = re.compile(
    r"(?<![a-z])(adl?|ltc?|hmc|max|lm[hv]|s/?n|serial|no|test|run|car|vehicle|unit|id)[-_ .#]*\d{4}(?!\d|[\s_]*mhz)",
    re.IGNORECASE,
)
_TYPE_NUMBER = re.compile(r"([A-Z]{2,})(?:\d{1,3}-)?\d{4}(?!\d|[\s_]*M[Hh])")
_DENIALS = {"no", "non", "not", "without", "ohne", "sans", "off", "disabled"}
_FILTERS = {"reject", "rejected", "notch", "notched", "blocked", "filtered"}


def is_unlicensed(band: Band) -> bool:
    """By its frequencies or, failing those, its name. A wide-band detector that also covers cellular bands is not."""
    if band.cellular is not None:
        return not band.cellular
    if band.span_mhz:
        return any(
            low - MARGIN_MHZ <= band.span_mhz[0] and band.span_mhz[1] <= high + MARGIN_MHZ for low, high in UNLICENSED
        )
    return _hints_at_unlicensed(band.name) and not _says_otherwise_too(band.name)


def doubt_about(band: Band) -> str | None:
    """Why a call on this band may not be the vehicle's, going by its name."""
    if band.cellular is not None or band.span_mhz or is_unlicensed(band):
        return None
    words = names.words(band.name)
    if _hints_at_unlicensed(band.name):
        return "its name may mean Wi-Fi or Bluetooth"
    if words & names.ELSEWHERE:
        return "its name suggests an antenna away from the vehicle's"
    if words & names.OTHER_SIGNALS and (band.from_volts or not band.in_dbm) and not names.is_of_radio(band.name):
        return "its name suggests that it is no RF detector"
    return None


def _hints_at_unlicensed(name: str) -> bool:
    named = [_mhz(match) for match in _FREQUENCY.finditer(_without_part_numbers(name))]
    margin = MARGIN_MHZ if len(named) > 1 else 0  # 2400-2500 is Wi-Fi, but 2500 alone is LTE
    inside = [mhz == 5000 or any(low - margin <= mhz <= high + margin for low, high in UNLICENSED) for mhz in named]
    return bool(names.words(name) & names.UNLICENSED) or (bool(inside) and all(inside))


def _without_part_numbers(name: str) -> str:
    """SKY5812 is a part, where RF5812 and CH2412 are frequencies."""
    name = _TYPE_NUMBER.sub(
        lambda match: match[0] if match[1].lower() in names.RADIO | names.FILLERS else match[1], name
    )
    return _PART_OR_SERIAL.sub(" ", name)


def _says_otherwise_too(name: str) -> bool:
    """As "LTE, Wi-Fi notched" does, or "Probe 5520", whose number may be anything."""
    words = names.words(name)
    if words & (names.CELLULAR | _DENIALS | _FILTERS):
        return True
    is_plain = words & names.UNLICENSED or any(not match[3] for match in _FREQUENCY.finditer(name))
    return not is_plain and bool(words - names.RADIO - names.FILLERS)


def _mhz(match: re.Match[str]) -> float:
    number = float(re.sub("[,_]", ".", match[1] or match[3] or match[4]))
    return number * 1000 if match[4] or (match[2] or "").lower() == "ghz" else number
